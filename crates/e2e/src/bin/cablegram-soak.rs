//! `make soak`: a drill that suffers one random fault after another.

use std::process::ExitCode;
use std::time::{Duration, Instant};

use cablegram_e2e::faults::{Drill, Fault};
use clap::Parser;
use rand::rngs::StdRng;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use strum::VariantArray;

/// Publishes through a random mix of faults, and counts what was lost or duplicated.
#[derive(Parser)]
struct Arguments {
    /// How long to go on causing faults.
    #[arg(long, default_value = "10m", value_parser = humantime::parse_duration)]
    duration: Duration,
    /// Events a second. Each goes to three webhooks.
    #[arg(long, default_value_t = 50, value_parser = clap::value_parser!(u32).range(1..))]
    rate: u32,
    /// Decides the faults, their order and their lengths [default: random].
    #[arg(long)]
    seed: Option<u64>,
}

#[tokio::main]
async fn main() -> ExitCode {
    let arguments = Arguments::parse();
    let seed = arguments.seed.unwrap_or_else(rand::random);
    println!("seed {seed}, {} events a second", arguments.rate);
    let mut random = StdRng::seed_from_u64(seed);
    let mut drill = Drill::start(Fault::VARIANTS, arguments.rate).await;

    let start = Instant::now();
    let mut deck = Vec::new();
    while start.elapsed() < arguments.duration {
        // Dealt like cards, so that every fault has its turn.
        let Some(fault) = deck.pop() else {
            deck = Fault::VARIANTS.to_vec();
            deck.shuffle(&mut random);
            continue;
        };
        let linger = Duration::from_millis(random.random_range(0..8000));
        println!("{:>5} s  {fault}", start.elapsed().as_secs());
        drill.suffer(fault, random.random_range(0..2), linger).await;
    }

    let report = drill.finish().await;
    println!("\n{report}");
    if report.is_clean() { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

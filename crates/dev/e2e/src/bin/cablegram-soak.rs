//! `make soak`: a chaos test that injects one random fault after another.

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use cablegram_dev_e2e::faults::{ChaosOptions, ChaosTest, Fault};
use clap::Parser;
use rand::rngs::StdRng;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use strum::VariantArray;

/// Publishes through a random mix of faults, and counts what was lost or duplicated.
#[derive(Parser)]
struct Arguments {
    /// How long to keep injecting faults.
    #[arg(long, default_value = "10m", value_parser = humantime::parse_duration)]
    duration: Duration,
    /// Keep going after that until this many deliveries have been acknowledged.
    #[arg(long, default_value_t = 0)]
    deliveries: usize,
    /// Events per second.
    #[arg(long, default_value_t = 50, value_parser = clap::value_parser!(u32).range(1..))]
    rate: u32,
    /// How many webhooks get each event.
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u16).range(1..=1000))]
    webhooks: u16,
    /// Where `cablegram-api` and `cablegram-dispatcher` are [default: this program's directory].
    #[arg(long, value_name = "DIR")]
    programs: Option<PathBuf>,
    /// Decides the faults, their order and their lengths [default: random].
    #[arg(long)]
    seed: Option<u64>,
}

#[tokio::main]
async fn main() -> ExitCode {
    let arguments = Arguments::parse();
    let seed = arguments.seed.unwrap_or_else(rand::random);
    println!(
        "seed {seed}, {} events per second to {} webhooks",
        arguments.rate, arguments.webhooks
    );
    let mut random = StdRng::seed_from_u64(seed);
    let options = ChaosOptions {
        events_per_second: arguments.rate,
        webhooks: arguments.webhooks.into(),
        programs: arguments.programs,
    };
    let mut chaos = ChaosTest::start(Fault::VARIANTS, options).await;

    let start = Instant::now();
    let mut round = Vec::new();
    let mut faults = 0;
    while start.elapsed() < arguments.duration
        || chaos.acknowledged_deliveries() < arguments.deliveries
    {
        // Each round is a shuffle of all faults, so that none is left out.
        let Some(fault) = round.pop() else {
            round = Fault::VARIANTS.to_vec();
            round.shuffle(&mut random);
            continue;
        };
        let extra_time = fault.max_extra_time().mul_f64(random.random());
        let (seconds, deliveries) = (start.elapsed().as_secs(), chaos.acknowledged_deliveries());
        println!("{seconds:>5} s {deliveries:>9} deliveries  {fault}");
        chaos.run_fault(fault, random.random_range(0..2), extra_time).await;
        faults += 1;
    }

    println!("{:>5} s  verifying, after {faults} faults", start.elapsed().as_secs());
    let report = chaos.finish().await;
    println!("\n{report}");
    if report.is_clean() { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

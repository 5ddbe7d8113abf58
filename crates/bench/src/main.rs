//! Cablegram's benchmark. It starts a private PostgreSQL and RabbitMQ and the real programs, plays
//! both publisher and receiver on loopback, and reports what arrived, how soon and at what cost.

mod database;
mod lab;
mod ledger;
mod load;
mod options;
mod payload;
mod receiver;
mod report;
mod rig;
mod senders;
mod usage;
mod wire;
mod workloads;

use std::process::ExitCode;

use anyhow::{Result, bail};
use clap::Parser;
use tokio::signal::unix::{SignalKind, signal};
use tokio::task::LocalSet;

use crate::lab::Lab;
use crate::options::Options;
use crate::report::Report;
use crate::workloads::Turn;

// One thread, to leave the cores to what is measured.
#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    match LocalSet::new().run_until(benchmark(Options::parse())).await {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}

async fn benchmark(options: Options) -> Result<()> {
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut terminate = signal(SignalKind::terminate())?;
    let turns = workloads::schedule(&options);
    let lab = Lab::open(options, turns.len()).await?;
    let mut report = Report::new(lab.describe().await?);
    tokio::select! {
        () = take_turns(&lab, &turns, &mut report) => {}
        _ = interrupt.recv() => report.failures.push("interrupted".into()),
        _ = terminate.recv() => report.failures.push("terminated".into()),
    }
    lab.progress.finish_and_clear();
    report.publish(&lab.options.out)?;
    if !report.failures.is_empty() {
        bail!("{}", report.failures.join("\nerror: "));
    }
    Ok(())
}

/// A workload that fails does not cost the others their figures.
async fn take_turns(lab: &Lab, turns: &[Turn], report: &mut Report) {
    for (number, turn) in (1..).zip(turns) {
        lab.progress.set_message(turn.to_string());
        let outcome = match turn.run(lab).await {
            Ok(figures) => report.add(turn.workload, turn.sender, figures),
            Err(error) => {
                report.failures.push(format!("{turn}: {error:#}"));
                format!("failed: {error:#}")
            }
        };
        let elapsed = lab.progress.elapsed().as_secs();
        lab.say(&format!("[{number}/{}, {elapsed} s] {turn}: {outcome}", turns.len()));
        lab.progress.inc(1);
    }
}

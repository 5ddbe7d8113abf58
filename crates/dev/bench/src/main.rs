//! Cablegram's benchmark. It starts a private PostgreSQL and RabbitMQ and the real programs, acts
//! as both publisher and receiver on loopback, and reports throughput, latency and resource use.
//!
//! `schedule` orders the runs. For each, `measure` starts one of the `senders` and puts it in a
//! `harness`, between the `load` generator and the `receiver`.
//!
//! Internal to Cablegram: its API may change in any release.

mod benchmark;
mod connection;
mod database;
mod destination;
mod environment;
mod figure;
mod harness;
mod load;
mod measure;
mod measurement;
mod name_server;
mod noisy_org;
mod options;
mod payload;
mod receiver;
mod report;
mod schedule;
mod selection;
mod senders;
mod servers;
mod tracker;
mod usage;
mod workload;

use std::process::ExitCode;

use clap::Parser;
use tokio::task::LocalSet;

use crate::options::Options;

// One thread, to leave the cores to what is measured.
#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    match LocalSet::new().run_until(benchmark::run(Options::parse())).await {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}

//! Tests an upgrade from the last release ("old") to this checkout ("new"), and the rollback.
//! `make upgrade-test` builds both and runs this program. `phases.rs` is the place to start reading.
//!
//! A difference between the versions is reported, and the run goes on. A step that cannot be
//! completed panics, as in any black-box test, and prints the services' logs.
//!
//! Internal to Cablegram: its API may change in any release.
#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used)]

mod clock;
mod cluster;
mod coverage;
mod fixture;
mod interfaces;
mod jobs;
mod load;
mod options;
mod phases;
mod portal;
mod report;
mod responses;
mod signature;
mod version;

use std::process::ExitCode;

use clap::Parser;

use options::Options;
use report::Report;

#[tokio::main]
async fn main() -> ExitCode {
    let options = Options::parse();
    let mut report = Report::default();
    // On Ctrl-C, dropping the run ends the services and drops their database.
    tokio::select! {
        () = Box::pin(phases::run(&options, &mut report)) => report.finish(),
        _ = tokio::signal::ctrl_c() => ExitCode::FAILURE,
    }
}

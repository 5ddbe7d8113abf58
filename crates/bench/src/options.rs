//! The command line.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Parser, value_parser};

use crate::workloads::Workload;

/// Measures Cablegram on this machine, with a private PostgreSQL and RabbitMQ.
#[derive(Parser)]
#[command(name = "cablegram-bench")]
pub struct Options {
    /// What to measure [default: all but `sustained` and `history`]
    #[arg(value_delimiter = ',')]
    pub workloads: Vec<Workload>,

    /// How long each run publishes
    #[arg(long, default_value_t = 4, value_parser = value_parser!(u32).range(1..=600))]
    pub seconds: u32,

    /// Interleaved runs to take the median of. Isolation and memory get one run of their total length
    #[arg(long, default_value_t = 3, value_parser = value_parser!(u32).range(1..=100))]
    pub runs: u32,

    /// A `svix-server` binary to run the comparable workloads on too; needs `redis-server`
    #[arg(long, value_name = "PATH")]
    pub svix: Option<PathBuf>,

    /// Where `cablegram-api` and `cablegram-dispatcher` are [default: beside this program]
    #[arg(long, value_name = "DIR")]
    pub programs: Option<PathBuf>,

    /// A line to add to postgresql.conf, such as `shared_buffers=1GB`; may be repeated
    #[arg(long, value_name = "SETTING")]
    pub postgres: Vec<String>,

    /// Where results.json, throughput.svg and the programs' logs go
    #[arg(long, value_name = "DIR", default_value = "target/bench")]
    pub out: PathBuf,

    /// At full rate, publishing pauses once this many deliveries are on their way
    #[arg(long, value_name = "N", default_value_t = 20_000, value_parser = value_parser!(u64).range(1..))]
    pub max_lead: u64,

    /// How long `sustained` lasts
    #[arg(long, value_name = "N", default_value_t = 300, value_parser = value_parser!(u32).range(5..=3600))]
    pub sustained_seconds: u32,

    /// Attempts that `history` starts with
    #[arg(long, value_name = "N", default_value_t = 10_000_000, value_parser = value_parser!(i64).range(1000..=1_000_000_000))]
    pub history_size: i64,

    /// Deliveries that wait in `beside-backlog`
    #[arg(long, value_name = "N", default_value_t = 1_000_000, value_parser = value_parser!(u32).range(1000..))]
    pub backlog_size: u32,
}

impl Options {
    pub fn one_run(&self) -> Duration {
        Duration::from_secs(self.seconds.into())
    }

    pub fn all_runs(&self) -> Duration {
        self.one_run() * self.runs
    }
}

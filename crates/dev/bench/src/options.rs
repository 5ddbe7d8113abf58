//! The command line.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use clap::{Parser, value_parser};

use crate::selection::Selection;

/// Measures Cablegram on this machine, with a private PostgreSQL and RabbitMQ.
#[derive(Parser)]
#[command(name = "cablegram-bench")]
pub struct Options {
    /// What to measure [default: the workloads up to `idle`]
    #[arg(value_delimiter = ',')]
    pub workloads: Vec<Selection>,

    /// How long each run publishes
    #[arg(long, default_value_t = 4, value_parser = value_parser!(u32).range(1..=600))]
    pub seconds: u32,

    /// Interleaved runs to take the median of. Isolation and memory get one run of their total length
    #[arg(long, default_value_t = 3, value_parser = value_parser!(u32).range(1..=100))]
    pub runs: u32,

    /// A `svix-server` binary to run the comparable workloads on too; needs `redis-server`
    #[arg(long, value_name = "PATH")]
    pub svix: Option<PathBuf>,

    /// Another build's `cablegram-api` and `cablegram-dispatcher`, to run every workload on too and compare with
    #[arg(long, value_name = "DIR")]
    pub baseline: Option<PathBuf>,

    /// Where `cablegram-api` and `cablegram-dispatcher` are [default: this program's directory]
    #[arg(long, value_name = "DIR")]
    pub programs: Option<PathBuf>,

    /// How to run Cablegram. A baseline always has RabbitMQ
    #[arg(long, value_enum, default_value_t)]
    pub layout: Layout,

    /// A line to add to postgresql.conf, such as `shared_buffers=1GB`; may be repeated
    #[arg(long, value_name = "SETTING")]
    pub postgres: Vec<String>,

    /// Where results.json, throughput.svg and the programs' logs go
    #[arg(long, value_name = "DIR", default_value = "target/bench")]
    pub out: PathBuf,

    /// At full rate, publishing pauses once this many deliveries are pending
    #[arg(long, value_name = "N", default_value_t = 20_000, value_parser = value_parser!(u64).range(1..))]
    pub max_lead: u64,

    /// How long `sustained` lasts
    #[arg(long, value_name = "N", default_value_t = 300, value_parser = value_parser!(u32).range(5..=3600))]
    pub sustained_seconds: u32,

    /// Attempts that `history` starts with, and events that `search` does
    #[arg(long, value_name = "N", default_value_t = 10_000_000, value_parser = value_parser!(i64).range(1000..=1_000_000_000))]
    pub history_size: i64,

    /// Deliveries that wait in `beside-backlog`
    #[arg(long, value_name = "N", default_value_t = 1_000_000, value_parser = value_parser!(u32).range(1000..))]
    pub backlog_size: u32,

    /// Failed deliveries that `noisy-searches` starts with
    #[arg(long, value_name = "N", default_value_t = 300_000, value_parser = value_parser!(i64).range(1000..=1_000_000_000))]
    pub search_size: i64,

    /// How long the `snapshot-` workloads hold their snapshot
    #[arg(long, value_name = "N", default_value_t = 300, value_parser = value_parser!(u32).range(5..=3600))]
    pub snapshot_seconds: u32,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Layout {
    /// Two services and RabbitMQ
    #[default]
    Rabbitmq,
    /// Two services, with AMQP_URL=none
    Notifications,
    /// `cablegram serve`, with AMQP_URL=none
    Serve,
}

impl Options {
    pub fn run_duration(&self) -> Duration {
        Duration::from_secs(self.seconds.into())
    }

    pub fn total_duration(&self) -> Duration {
        self.run_duration() * self.runs
    }

    pub fn snapshot_duration(&self) -> Duration {
        Duration::from_secs(self.snapshot_seconds.into())
    }
}

/// The absolute paths of the programs to measure, all of which exist.
pub struct Programs {
    /// The directory of the build under test.
    pub current: PathBuf,
    /// The directory of the build that it is compared with.
    pub baseline: Option<PathBuf>,
    pub svix: Option<PathBuf>,
}

impl Programs {
    pub fn find(options: &Options) -> Result<Self> {
        let own_directory = std::env::current_exe()?.with_file_name("");
        let current = options.programs.as_ref().unwrap_or(&own_directory);
        Ok(Self {
            current: check_build(current).context("build it, or give --programs")?,
            baseline: options
                .baseline
                .as_deref()
                .map(check_build)
                .transpose()
                .context("--baseline")?,
            svix: options.svix.as_deref().map(check_program).transpose().context("--svix")?,
        })
    }
}

fn check_build(directory: &Path) -> Result<PathBuf> {
    let directory = std::path::absolute(directory)?;
    for name in ["cablegram-api", "cablegram-dispatcher"] {
        check_program(&directory.join(name))?;
    }
    Ok(directory)
}

fn check_program(program: &Path) -> Result<PathBuf> {
    ensure!(program.is_file(), "there is no program at {}", program.display());
    Ok(program.canonicalize()?)
}

//! Starts the servers, executes every scheduled run, and writes the report.

use std::time::Duration;

use anyhow::{Context, Result, bail};
use indicatif::{ProgressBar, ProgressStyle};
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use serde_json::{Value, json};
use tempfile::TempDir;
use tokio::signal::unix::{SignalKind, signal};

use crate::environment::Environment;
use crate::figure::{Figure, format_number};
use crate::options::{Layout, Options, Programs};
use crate::report::Report;
use crate::schedule::{self, Run};
use crate::senders::Sender;
use crate::servers::Servers;
use crate::{measure, usage};

/// Each hanging webhook holds connections open, and a shell often allows only 1,024.
const OPEN_FILES: u64 = 65_536;

struct Benchmark {
    options: Options,
    programs: Programs,
    servers: Servers,
    temp_dir: TempDir,
    progress: ProgressBar,
}

pub async fn run(options: Options) -> Result<()> {
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut terminate = signal(SignalKind::terminate())?;
    let runs = schedule::runs(&options);
    let benchmark = Benchmark::start(options, runs.len()).await?;
    let mut report = Report::new(benchmark.conditions().await?);
    tokio::select! {
        () = benchmark.run_all(&runs, &mut report) => {}
        _ = interrupt.recv() => report.failures.push("interrupted".into()),
        _ = terminate.recv() => report.failures.push("terminated".into()),
    }
    benchmark.progress.finish_and_clear();
    report.write(&benchmark.options.out)?;
    if !report.failures.is_empty() {
        bail!("{}", report.failures.join("\nerror: "));
    }
    Ok(())
}

impl Benchmark {
    async fn start(options: Options, run_count: usize) -> Result<Self> {
        let programs = Programs::find(&options)?;
        std::fs::create_dir_all(&options.out).context("--out")?;
        let (_, hard_limit) = getrlimit(Resource::RLIMIT_NOFILE)?;
        // If this is refused, only the workloads with many hanging webhooks fail, and they say why.
        let _ = setrlimit(Resource::RLIMIT_NOFILE, hard_limit.min(OPEN_FILES), hard_limit);

        eprintln!("Starting PostgreSQL and RabbitMQ");
        let servers = Servers::start(&options.postgres).await?;

        let style = ProgressStyle::with_template("{elapsed_precise} {bar:30} {pos}/{len} {msg}")?;
        let progress = ProgressBar::new(run_count as u64).with_style(style);
        progress.enable_steady_tick(Duration::from_secs(1));
        Ok(Self { options, programs, servers, temp_dir: TempDir::new()?, progress })
    }

    /// The conditions under which the figures are measured.
    async fn conditions(&self) -> Result<Value> {
        Ok(json!({
            "arguments": Vec::from_iter(std::env::args_os().skip(1).map(|a| a.display().to_string())),
            "seconds": self.options.seconds,
            "runs": self.options.runs,
            "max_lead": self.options.max_lead,
            "processor": usage::processor_model(),
            "cores": std::thread::available_parallelism()?,
            "postgres": self.servers.postgres_settings().await?,
        }))
    }

    /// A run that fails is reported, and the others still run.
    async fn run_all(&self, runs: &[Run], report: &mut Report) {
        for (number, &run) in (1..).zip(runs) {
            self.progress.set_message(run.to_string());
            let env = self.environment(run.sender);
            let outcome = match measure::run(&env, run).await {
                Ok(figures) => {
                    let summary = summary(&figures);
                    report.results.add(run.workload, run.sender, figures);
                    summary
                }
                Err(error) => {
                    report.failures.push(format!("{run}: {error:#}"));
                    format!("failed: {error:#}")
                }
            };
            let elapsed = self.progress.elapsed().as_secs();
            env.log(&format!("[{number}/{}, {elapsed} s] {run}: {outcome}", runs.len()));
            self.progress.inc(1);
        }
    }

    fn environment(&self, sender: Sender) -> Environment<'_> {
        let (build, layout) = match &self.programs.baseline {
            Some(baseline) if sender == Sender::Baseline => (baseline, Layout::Rabbitmq),
            _ => (&self.programs.current, self.options.layout),
        };
        Environment {
            options: &self.options,
            servers: &self.servers,
            build,
            layout,
            svix: self.programs.svix.as_deref(),
            temp_dir: self.temp_dir.path(),
            progress: &self.progress,
        }
    }
}

/// The first few figures, on one line.
fn summary(figures: &[Figure]) -> String {
    let figures = figures.iter().take(5).map(|f| format!("{} {}", f.name, format_number(f.value)));
    figures.collect::<Vec<_>>().join(", ")
}

//! What every workload shares: the options, PostgreSQL, RabbitMQ, and the progress bar.

use std::cell::Cell;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use cablegram_localstack::{self as localstack, LocalStack};
use indicatif::{ProgressBar, ProgressStyle};
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::database::Database;
use crate::options::Options;
use crate::usage::{self, Group};

/// The one departure from PostgreSQL's defaults: a Svix pool alone may take all 100.
const MAX_CONNECTIONS: &str = "max_connections = 300";
/// Each hanging webhook holds connections open, and a shell often allows only 1,024.
const OPEN_FILES: u64 = 65_536;

pub struct Lab {
    pub options: Options,
    /// The folder of Cablegram's programs.
    pub programs: PathBuf,
    pub progress: ProgressBar,
    stack: LocalStack,
    maintenance: Database,
    databases_made: Cell<u32>,
    scratch: TempDir,
}

impl Lab {
    pub async fn open(mut options: Options, turns: usize) -> Result<Self> {
        let programs = match &options.programs {
            Some(folder) => folder.clone(),
            None => std::env::current_exe()?.with_file_name(""),
        };
        let programs = std::path::absolute(programs)?;
        for name in ["cablegram-api", "cablegram-dispatcher"] {
            existing(&programs.join(name)).context("build it, or give --programs")?;
        }
        options.svix = options.svix.as_deref().map(existing).transpose().context("--svix")?;
        fs::create_dir_all(&options.out).context("--out")?;
        let (_, most) = getrlimit(Resource::RLIMIT_NOFILE)?;
        // Where this is refused, only the workloads with many hanging webhooks suffer, and say so.
        let _ = setrlimit(Resource::RLIMIT_NOFILE, most.min(OPEN_FILES), most);

        eprintln!("Starting PostgreSQL and RabbitMQ");
        let postgres = localstack::Options::temporary().config(MAX_CONNECTIONS);
        let postgres = options.postgres.iter().fold(postgres, localstack::Options::config);
        let stack = LocalStack::start(postgres, localstack::Options::temporary()).await?;
        let maintenance = Database::open(&stack.database_url(), "postgres").await?;

        let style = ProgressStyle::with_template("{elapsed_precise} {bar:30} {pos}/{len} {msg}")?;
        let progress = ProgressBar::new(turns as u64).with_style(style);
        progress.enable_steady_tick(Duration::from_secs(1));
        let (databases_made, scratch) = (Cell::new(0), TempDir::new()?);
        Ok(Self { options, programs, progress, stack, maintenance, databases_made, scratch })
    }

    /// The conditions that the figures hold under.
    pub async fn describe(&self) -> Result<Value> {
        let mut postgres = json!({});
        for name in ["server_version", "fsync", "synchronous_commit", "shared_buffers"] {
            let row =
                self.maintenance.sql.query_one("SELECT current_setting($1)", &[&name]).await?;
            postgres[name] = row.try_get::<_, String>(0)?.into();
        }
        Ok(json!({
            "arguments": Vec::from_iter(std::env::args_os().skip(1).map(|a| a.display().to_string())),
            "seconds": self.options.seconds,
            "runs": self.options.runs,
            "max_lead": self.options.max_lead,
            "processor": usage::processor_model(),
            "cores": std::thread::available_parallelism()?,
            "postgres": postgres,
        }))
    }

    pub fn say(&self, line: &str) {
        self.progress.suspend(|| eprintln!("{line}"));
    }

    pub fn scratch(&self) -> &Path {
        self.scratch.path()
    }

    pub fn amqp_url(&self) -> String {
        self.stack.amqp_url()
    }

    pub fn postgres(&self) -> Group {
        Group { name: "PostgreSQL", pids: Vec::from_iter(self.stack.postgres.pid()) }
    }

    pub fn rabbitmq(&self) -> Group {
        Group { name: "RabbitMQ", pids: Vec::from_iter(self.stack.rabbitmq.pid()) }
    }

    pub async fn create_database(&self) -> Result<Database> {
        let name = format!("run_{}", self.databases_made.replace(self.databases_made.get() + 1));
        self.maintenance.sql.batch_execute(&format!("CREATE DATABASE {name}")).await?;
        Database::open(&self.maintenance.url, &name).await
    }

    /// This forces a checkpoint too, so no run inherits another's unwritten pages.
    pub async fn drop_database(&self, database: Database) -> Result<()> {
        let statement = format!("DROP DATABASE {} WITH (FORCE)", database.name);
        Ok(self.maintenance.sql.batch_execute(&statement).await?)
    }
}

fn existing(program: &Path) -> Result<PathBuf> {
    ensure!(program.is_file(), "there is no program at {}", program.display());
    Ok(program.canonicalize()?)
}

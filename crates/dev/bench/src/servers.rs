//! The PostgreSQL and RabbitMQ that all runs share. Each run gets its own database and queue.

use std::cell::Cell;

use anyhow::Result;
use cablegram_dev_servers::{DevServers, Options};
use serde_json::{Value, json};

use crate::database::Database;
use crate::usage::ProcessGroup;

/// The only change to PostgreSQL's defaults: Svix's pool alone can take the default 100.
const MAX_CONNECTIONS: &str = "max_connections = 300";

pub struct Servers {
    servers: DevServers,
    /// The `postgres` database, from which the others are created and dropped.
    admin: Database,
    databases_created: Cell<u32>,
}

impl Servers {
    pub async fn start(postgres_settings: &[String]) -> Result<Self> {
        let postgres = Options::temporary().config(MAX_CONNECTIONS);
        let postgres = postgres_settings.iter().fold(postgres, Options::config);
        let servers = DevServers::start(postgres, Options::temporary()).await?;
        let admin = Database::open(&servers.database_url(), "postgres").await?;
        Ok(Self { servers, admin, databases_created: Cell::new(0) })
    }

    /// The settings that affect the figures most.
    pub async fn postgres_settings(&self) -> Result<Value> {
        let mut settings = json!({});
        for name in ["server_version", "fsync", "synchronous_commit", "shared_buffers"] {
            let row = self.admin.sql.query_one("SELECT current_setting($1)", &[&name]).await?;
            settings[name] = row.try_get::<_, String>(0)?.into();
        }
        Ok(settings)
    }

    pub fn amqp_url(&self) -> String {
        self.servers.amqp_url()
    }

    pub fn postgres(&self) -> ProcessGroup {
        ProcessGroup { name: "PostgreSQL", pids: Vec::from_iter(self.servers.postgres.pid()) }
    }

    pub fn rabbitmq(&self) -> ProcessGroup {
        ProcessGroup { name: "RabbitMQ", pids: Vec::from_iter(self.servers.rabbitmq.pid()) }
    }

    pub async fn create_database(&self) -> Result<Database> {
        let name = format!("run_{}", self.databases_created.get());
        self.databases_created.update(|count| count + 1);
        self.admin.sql.batch_execute(&format!("CREATE DATABASE {name}")).await?;
        Database::open(&self.admin.url, &name).await
    }

    /// The transactions that have ended in `database`. Asking adds none there.
    pub async fn transactions(&self, database: &Database) -> Result<i64> {
        const SQL: &str =
            "SELECT xact_commit + xact_rollback FROM pg_stat_database WHERE datname = $1";
        Ok(self.admin.sql.query_one(SQL, &[&database.name]).await?.try_get(0)?)
    }

    /// This also forces a checkpoint, so no run inherits another's dirty pages.
    pub async fn drop_database(&self, database: Database) -> Result<()> {
        let statement = format!("DROP DATABASE {} WITH (FORCE)", database.name);
        Ok(self.admin.sql.batch_execute(&statement).await?)
    }
}

//! Starts a private PostgreSQL and RabbitMQ on loopback, for `cablegram dev`, the tests and the
//! benchmark.
//!
//! The servers keep their durable defaults, and end when they are dropped or this process dies.
//!
//! Internal to Cablegram: its API may change in any release.

mod account;
mod directory;
mod options;
mod port;
mod postgres;
mod process;
mod programs;
mod rabbitmq;
mod replication;

pub use options::Options;
pub use port::free_port;
pub use postgres::Postgres;
pub use process::Process;
pub use rabbitmq::RabbitMq;

use std::path::Path;

/// Both servers. Each can also be started alone.
pub struct DevServers {
    pub postgres: Postgres,
    pub rabbitmq: RabbitMq,
}

impl DevServers {
    /// Starts both servers concurrently, and returns once they accept logins.
    pub async fn start(postgres: Options, rabbitmq: Options) -> anyhow::Result<Self> {
        let (postgres, rabbitmq) =
            tokio::try_join!(Postgres::start(postgres), RabbitMq::start(rabbitmq))?;
        Ok(Self { postgres, rabbitmq })
    }

    /// Servers whose data is deleted when they are dropped.
    pub async fn temporary() -> anyhow::Result<Self> {
        Self::start(Options::temporary(), Options::temporary()).await
    }

    /// Servers that keep their data under `directory` between starts.
    pub async fn persistent(directory: &Path) -> anyhow::Result<Self> {
        Self::start(
            Options::persistent(directory.join("postgres")),
            Options::persistent(directory.join("rabbitmq")),
        )
        .await
    }

    pub fn database_url(&self) -> String {
        self.postgres.url()
    }

    pub fn amqp_url(&self) -> String {
        self.rabbitmq.url()
    }

    /// Shuts both servers down cleanly.
    pub async fn stop(mut self) {
        tokio::join!(self.postgres.stop(), self.rabbitmq.stop());
    }
}

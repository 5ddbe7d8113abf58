//! Starts a private PostgreSQL and RabbitMQ on loopback, for `cablegram dev`, the tests and the benchmark.
//!
//! The servers keep their durable defaults, and end when they are dropped or this process dies.

mod account;
mod directory;
mod options;
mod port;
mod postgres;
mod process;
mod programs;
mod rabbitmq;

pub use options::Options;
pub use port::free_port;
pub use postgres::Postgres;
pub use process::Process;
pub use rabbitmq::RabbitMq;

use std::path::Path;

/// Both servers. Each can also be started alone.
pub struct LocalStack {
    pub postgres: Postgres,
    pub rabbitmq: RabbitMq,
}

impl LocalStack {
    /// Starts both servers side by side, and returns once they accept logins.
    pub async fn start(postgres: Options, rabbitmq: Options) -> anyhow::Result<Self> {
        let (postgres, rabbitmq) =
            tokio::try_join!(Postgres::start(postgres), RabbitMq::start(rabbitmq))?;
        Ok(Self { postgres, rabbitmq })
    }

    /// A stack whose data is deleted when it ends.
    pub async fn temporary() -> anyhow::Result<Self> {
        Self::start(Options::temporary(), Options::temporary()).await
    }

    /// A stack that finds its data under `directory` again at the next start.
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

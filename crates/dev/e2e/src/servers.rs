//! The PostgreSQL and RabbitMQ that a test gets its database and queue from.

use std::sync::LazyLock;

use cablegram_dev_servers::{DevServers, Options};
use lapin::options::QueueDeleteOptions;
use lapin::{Channel, Connection, ConnectionProperties};
use tokio_postgres::NoTls;

use crate::task::block_on;

#[derive(Clone)]
pub struct Servers {
    /// Of a user who may create databases.
    pub database_url: String,
    pub amqp_url: String,
}

/// A static is never dropped: the servers' watchdogs stop them after the last test.
static PRIVATE_SERVERS: LazyLock<DevServers> = LazyLock::new(|| {
    let postgres = Options::temporary().config("max_connections = 500");
    block_on(DevServers::start(postgres, Options::temporary())).unwrap()
});

impl Servers {
    /// The pair that all tests share: the one that the environment names, or else this process's own.
    pub fn shared() -> Self {
        let from_env = |name| std::env::var(name).ok();
        Self {
            database_url: from_env("CABLEGRAM_TEST_DATABASE_URL")
                .unwrap_or_else(|| PRIVATE_SERVERS.database_url()),
            amqp_url: from_env("CABLEGRAM_TEST_AMQP_URL")
                .unwrap_or_else(|| PRIVATE_SERVERS.amqp_url()),
        }
    }

    pub(crate) async fn create_database(&self, name: &str) {
        let admin =
            connect_postgres(&self.database_url).await.expect("cannot connect to PostgreSQL");
        admin.batch_execute(&format!("CREATE DATABASE {name}")).await.unwrap();
    }

    pub(crate) async fn drop_database(&self, name: &str) -> anyhow::Result<()> {
        let admin = connect_postgres(&self.database_url).await?;
        Ok(admin.batch_execute(&format!("DROP DATABASE {name} WITH (FORCE)")).await?)
    }

    pub(crate) async fn delete_queue(&self, name: &str) -> anyhow::Result<()> {
        let (connection, channel) = connect_broker(&self.amqp_url).await?;
        channel.queue_delete(name.into(), QueueDeleteOptions::default()).await?;
        Ok(connection.close(200, "done".into()).await?)
    }
}

pub(crate) async fn connect_postgres(url: &str) -> anyhow::Result<tokio_postgres::Client> {
    let (client, connection) = tokio_postgres::connect(url, NoTls).await?;
    tokio::spawn(connection);
    Ok(client)
}

pub(crate) async fn connect_broker(url: &str) -> anyhow::Result<(Connection, Channel)> {
    let connection = Connection::connect(url, ConnectionProperties::default()).await?;
    let channel = connection.create_channel().await?;
    Ok((connection, channel))
}

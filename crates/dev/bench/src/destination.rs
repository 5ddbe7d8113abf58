//! Where the load generator hands in its events.

use std::net::SocketAddr;

use anyhow::{Context, Result};
use tokio::net::TcpStream;

use crate::connection::Connection;
use crate::database;

#[derive(Clone)]
pub enum Destination {
    /// Each request is HTTP.
    Api(SocketAddr),
    /// Each request is a row for an INSERT into the outbox, followed by a comma.
    Outbox { database_url: String, rows_per_commit: usize },
}

pub enum Session {
    Api(Connection<TcpStream>),
    Outbox(tokio_postgres::Client),
}

impl Destination {
    pub fn connections(&self) -> usize {
        match self {
            Self::Api(_) => 64,
            Self::Outbox { .. } => 16,
        }
    }

    /// How many requests are joined and sent as one.
    pub fn batch_size(&self) -> usize {
        match self {
            Self::Api(_) => 1,
            Self::Outbox { rows_per_commit, .. } => *rows_per_commit,
        }
    }

    pub async fn connect(&self) -> Result<Session> {
        match self {
            Self::Api(address) => {
                let stream = TcpStream::connect(address).await.context("connecting to the API")?;
                stream.set_nodelay(true)?;
                Ok(Session::Api(Connection::new(stream)))
            }
            Self::Outbox { database_url, .. } => {
                Ok(Session::Outbox(database::connect(database_url).await?))
            }
        }
    }
}

impl Session {
    pub async fn send(&mut self, request: &[u8]) -> Result<()> {
        match self {
            Self::Api(connection) => {
                connection.write(request).await?;
                connection.read_202().await
            }
            Self::Outbox(sql) => {
                let rows = str::from_utf8(request)?.trim_end_matches(',');
                let insert =
                    format!("INSERT INTO webhook_outbox (org, event_type, data) VALUES {rows}");
                Ok(sql.batch_execute(&insert).await?)
            }
        }
    }
}

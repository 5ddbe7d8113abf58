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
    /// Each request is an INSERT into the outbox of the database at this URL.
    Outbox(String),
}

pub enum Session {
    Api(Connection<TcpStream>),
    Outbox(tokio_postgres::Client),
}

impl Destination {
    pub fn connections(&self) -> usize {
        match self {
            Self::Api(_) => 64,
            Self::Outbox(_) => 16,
        }
    }

    pub async fn connect(&self) -> Result<Session> {
        match self {
            Self::Api(address) => {
                let stream = TcpStream::connect(address).await.context("connecting to the API")?;
                stream.set_nodelay(true)?;
                Ok(Session::Api(Connection::new(stream)))
            }
            Self::Outbox(url) => Ok(Session::Outbox(database::connect(url).await?)),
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
            Self::Outbox(sql) => Ok(sql.batch_execute(str::from_utf8(request)?).await?),
        }
    }
}

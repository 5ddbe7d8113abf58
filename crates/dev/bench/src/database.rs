//! One database on the private PostgreSQL, with the benchmark's own connection to it.

use anyhow::Result;
use reqwest::Url;
use tokio_postgres::{Client, NoTls};

pub struct Database {
    pub name: String,
    pub url: String,
    pub sql: Client,
}

impl Database {
    /// Opens the database `name` on the server at `server_url`.
    pub async fn open(server_url: &str, name: &str) -> Result<Self> {
        let mut url = Url::parse(server_url)?;
        url.set_path(name);
        Ok(Self { name: name.to_owned(), sql: connect(url.as_str()).await?, url: url.into() })
    }

    pub async fn another_connection(&self) -> Result<Client> {
        connect(&self.url).await
    }

    /// Does now what autovacuum and the checkpointer would soon do after a set-up.
    pub async fn vacuum_and_checkpoint(&self) -> Result<()> {
        self.sql.batch_execute("VACUUM ANALYZE").await?;
        Ok(self.sql.batch_execute("CHECKPOINT").await?)
    }
}

pub async fn connect(url: &str) -> Result<Client> {
    let (client, connection) = tokio_postgres::connect(url, NoTls).await?;
    tokio::spawn(connection);
    Ok(client)
}

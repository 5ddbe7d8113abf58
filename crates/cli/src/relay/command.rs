//! The relay's arguments, start-up and shutdown.

use std::time::Duration;

use cablegram_platform::service;
use cablegram_platform::settings::RelaySettings;
use cablegram_store::{Store, StoreError, outbox};
use secrecy::ExposeSecret;

use super::cursor::Cursor;
use super::poller::Poller;
use super::{backlog, health};
use crate::connection::Connection;
use crate::error::CliError;
use crate::terminal;

/// For the lock, a read, the two checks, and deletes.
const POOL_SIZE: usize = 6;
/// For each statement. It is also how long a relay that freezes keeps the lock.
const DATABASE_TIMEOUT: Duration = Duration::from_secs(10);

#[derive(clap::Args)]
#[command(after_help = "It serves /healthz, /readyz and /metrics on CABLEGRAM_OPS_LISTEN, by \
    default 127.0.0.1:9092.\nIts key needs the scope events:publish.")]
pub struct Args {
    /// Print the SQL that creates the table webhook_outbox
    #[arg(long)]
    print_schema: bool,
    /// The PostgreSQL that holds the table [env: CABLEGRAM_RELAY_SOURCE]
    #[arg(long, value_name = "URL")]
    source: Option<String>,
}

pub async fn run(args: Args, connection: &Connection) -> anyhow::Result<()> {
    if args.print_schema {
        return Ok(terminal::print(outbox::SCHEMA.trim_end())?);
    }
    let settings = RelaySettings::load().map_err(|error| CliError::BadInput(error.to_string()))?;
    let url = args.source.as_deref().or(settings.source.as_ref().map(|url| url.expose_secret()));
    let source = connect(url)?;
    let client = connection.installation_client()?;
    let (shutdown, readiness) = service::start_relay(&settings)?;
    if connection.has_only_an_orgs_key() {
        tracing::warn!("the key is an org's, so every other org's rows will be refused");
    }

    let cursor = Cursor::default();
    let poller = Poller::new(source.clone(), client.clone(), &cursor, readiness.clone());
    tokio::select! {
        () = poller.run(shutdown) => tracing::info!("stopped"),
        () = backlog::watch(&source, &cursor) => {}
        error = health::watch(&source, &client, &readiness) => return Err(error.into()),
    }
    Ok(())
}

fn connect(url: Option<&str>) -> Result<Store, CliError> {
    let missing = "name the outbox's database by --source or CABLEGRAM_RELAY_SOURCE";
    let url = url.ok_or_else(|| CliError::BadInput(missing.to_owned()))?;
    Store::connect(url, POOL_SIZE, DATABASE_TIMEOUT).map_err(|error| match error {
        StoreError::BadUrl(problem) => CliError::BadInput(format!("--source: {problem}")),
        other => CliError::BadInput(other.to_string()),
    })
}

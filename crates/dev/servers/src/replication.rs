//! The SQL side of streaming replication between two private servers.

use std::time::{Duration, Instant};

use anyhow::ensure;
use tokio_postgres::{Client, NoTls};

const TIMEOUT: Duration = Duration::from_secs(120);
const POLL_INTERVAL: Duration = Duration::from_millis(50);

/// Keeps the log that a new standby needs between the end of its copy and its start.
pub(crate) async fn keep_log(primary_url: &str) -> anyhow::Result<()> {
    set(&connect(primary_url).await?, "wal_keep_size = '1GB'").await
}

/// Returns once the standby has every commit so far, and each later one waits for it.
pub(crate) async fn make_synchronous(primary_url: &str) -> anyhow::Result<()> {
    let primary = connect(primary_url).await?;
    // Not before it has caught up, or every commit would stall until then.
    wait_for_standby(&primary, "state = 'streaming'").await?;
    set(&primary, "synchronous_standby_names = '*'").await?;
    wait_for_standby(&primary, "sync_state = 'sync'").await?;
    // Commits begin to wait only once the checkpointer has read the setting.
    primary.batch_execute("CHECKPOINT").await?;
    let row = primary.query_one("SELECT pg_current_wal_flush_lsn()::text", &[]).await?;
    wait_for_standby(&primary, &format!("flush_lsn >= '{}'", row.try_get::<_, &str>(0)?)).await
}

pub(crate) async fn promote(standby_url: &str) -> anyhow::Result<()> {
    let statement = format!("SELECT pg_promote(wait_seconds => {})", TIMEOUT.as_secs());
    let is_promoted: bool =
        connect(standby_url).await?.query_one(&statement, &[]).await?.try_get(0)?;
    ensure!(is_promoted, "the standby was not promoted within {TIMEOUT:?}");
    Ok(())
}

async fn wait_for_standby(primary: &Client, condition: &str) -> anyhow::Result<()> {
    let query = format!("SELECT FROM pg_stat_replication WHERE {condition}");
    let deadline = Instant::now() + TIMEOUT;
    while primary.query(&query, &[]).await?.is_empty() {
        ensure!(Instant::now() < deadline, "no standby reached {condition} within {TIMEOUT:?}");
        tokio::time::sleep(POLL_INTERVAL).await;
    }
    Ok(())
}

async fn set(server: &Client, assignment: &str) -> anyhow::Result<()> {
    server.batch_execute(&format!("ALTER SYSTEM SET {assignment}")).await?;
    Ok(server.batch_execute("SELECT pg_reload_conf()").await?)
}

async fn connect(url: &str) -> anyhow::Result<Client> {
    let (client, connection) = tokio_postgres::connect(url, NoTls).await?;
    tokio::spawn(connection);
    Ok(client)
}

//! The table `webhook_outbox`, which is in a user's own database and not in ours.
//!
//! Its columns, and the event that a row makes, are a released format: a row that one version has
//! published must be a repeat when the next one reads it.

use std::time::Duration;

use uuid::Uuid;

use crate::db::{Db, Store, Transaction};
use crate::error::Result;
use crate::sql::{column, sql};

pub const SCHEMA: &str = include_str!("table.sql");

const PAGE_ROWS: i32 = 500;
/// Half of what proxies commonly allow in a request.
const PAGE_BYTES: i64 = 512 << 10;
/// Well above what the API takes, so that the API gives the reason for all but absurd rows.
const MAX_EVENT_BYTES: i32 = 2 << 20;
/// Counting stops here.
const MAX_COUNTED: i64 = 100_000;

pub struct Row {
    pub key: RowKey,
    pub org: String,
    /// As an item of a batch, in JSON. `None` if it is too large to be worth fetching.
    pub event: Option<String>,
}

/// An id alone may be another row's after a failover or a restore.
#[derive(Clone, Copy)]
pub struct RowKey {
    pub id: i64,
    relay_key: Uuid,
}

pub struct Page {
    /// By id.
    pub rows: Vec<Row>,
    /// More rows may follow.
    pub is_full: bool,
}

pub struct Backlog {
    pub waiting: i64,
    pub refused: i64,
    /// Of the rows that are waiting.
    pub first_id: Option<i64>,
    pub oldest_age: Duration,
}

pub async fn exists(db: &impl Db) -> Result<bool> {
    let row = db.one(sql!("SELECT to_regclass('webhook_outbox') IS NOT NULL AS found")).await?;
    Ok(row.try_get("found")?)
}

/// Fails if a column or a privilege is missing, or if the server is a standby.
pub async fn check(db: &impl Db) -> Result<()> {
    read(db, i64::MAX, &[]).await?;
    set_aside(db, &[]).await?;
    remove(db, &[]).await.map(drop)
}

/// What may keep rows from being read, although [`check`] passes.
pub async fn warnings(db: &impl Db) -> Result<Vec<String>> {
    let statement = sql!(
        "SELECT 'row-level security applies to this role, so rows that its policies hide are never sent' AS text
         WHERE row_security_active('webhook_outbox')
         UNION ALL
         SELECT 'the database is in SQL_ASCII, where one row that is not valid UTF-8 stops every read'
         WHERE current_setting('server_encoding') = 'SQL_ASCII'"
    );
    db.values("text", statement).await
}

/// The first waiting rows with an id above `after`.
pub async fn read(db: &impl Db, after: i64, skipped_orgs: &[&str]) -> Result<Page> {
    let statement = sql!(
        include_str!("read.sql"),
        after = after,
        skipped_orgs = skipped_orgs,
        max_rows = PAGE_ROWS,
        max_bytes = PAGE_BYTES,
        max_event_bytes = MAX_EVENT_BYTES,
    );
    let mut page = Page { rows: Vec::new(), is_full: false };
    for row in db.rows(statement).await? {
        let key = RowKey { id: row.try_get("id")?, relay_key: row.try_get("relay_key")? };
        page.rows.push(Row { key, org: row.try_get("org")?, event: row.try_get("event")? });
        page.is_full = row.try_get("ends_full_page")?;
    }
    Ok(page)
}

/// Returns how many it removed. A row that is locked stays, and is read again.
pub async fn remove(db: &impl Db, rows: &[RowKey]) -> Result<u64> {
    db.execute(sql!(
        "DELETE FROM webhook_outbox WHERE id = ANY (ARRAY(
             SELECT id FROM webhook_outbox WHERE id = ANY (:ids) AND relay_key = ANY (:relay_keys)
             FOR UPDATE SKIP LOCKED))",
        ids = column(rows, |row| row.id),
        relay_keys = column(rows, |row| row.relay_key),
    ))
    .await
}

/// Records why each row was refused, and returns how many it changed. It skips locked rows.
pub async fn set_aside(db: &impl Db, refusals: &[(RowKey, String)]) -> Result<u64> {
    db.execute(sql!(
        "UPDATE webhook_outbox
         SET refusal = (:reasons)[array_position(:ids, id)], refused_at = now()
         WHERE id = ANY (ARRAY(
             SELECT id FROM webhook_outbox
             WHERE id = ANY (:ids) AND relay_key = ANY (:relay_keys) AND refusal IS NULL
             FOR UPDATE SKIP LOCKED))",
        ids = column(refusals, |(row, _)| row.id),
        relay_keys = column(refusals, |(row, _)| row.relay_key),
        // A reason may quote the row's JSON, which can spell a NUL that `text` cannot hold.
        reasons = column(refusals, |(_, reason)| reason.replace('\0', "\\u0000")),
    ))
    .await
}

pub async fn count_waiting(db: &impl Db, rows: &[RowKey]) -> Result<i64> {
    let statement = sql!(
        "SELECT count(*) AS count FROM webhook_outbox
         WHERE id = ANY (:ids) AND relay_key = ANY (:relay_keys) AND refusal IS NULL",
        ids = column(rows, |row| row.id),
        relay_keys = column(rows, |row| row.relay_key),
    );
    Ok(db.one(statement).await?.try_get("count")?)
}

pub async fn backlog(db: &impl Db) -> Result<Backlog> {
    let statement = sql!(
        "SELECT first.id AS first_id,
                coalesce(extract(epoch FROM now() - first.created_at), 0)::float8 AS age,
                (SELECT count(*) FROM (
                     SELECT FROM webhook_outbox WHERE refusal IS NULL AND id >= first.id
                     LIMIT :max_counted) counted) AS waiting,
                (SELECT count(*) FROM (
                     SELECT FROM webhook_outbox WHERE refusal IS NOT NULL
                     LIMIT :max_counted) counted) AS refused
         FROM (SELECT) one LEFT JOIN (
             SELECT id, created_at FROM webhook_outbox WHERE refusal IS NULL ORDER BY id LIMIT 1
         ) first ON true",
        max_counted = MAX_COUNTED,
    );
    let row = db.one(statement).await?;
    Ok(Backlog {
        waiting: row.try_get("waiting")?,
        refused: row.try_get("refused")?,
        first_id: row.try_get("first_id")?,
        oldest_age: Duration::try_from_secs_f64(row.try_get("age")?).unwrap_or_default(),
    })
}

/// The open transactions that have written to the table. An insert locks it before it draws an id.
pub async fn writers(db: &impl Db) -> Result<Vec<String>> {
    let statement = sql!(
        "SELECT virtualtransaction FROM pg_locks
         WHERE relation = 'webhook_outbox'::regclass AND mode = 'RowExclusiveLock'
           AND database = (SELECT oid FROM pg_database WHERE datname = current_database())"
    );
    db.values("virtualtransaction", statement).await
}

/// A transaction that holds this table's advisory lock, unless another relay has it.
pub async fn try_lock(store: &Store) -> Result<Option<Transaction>> {
    let tx = store.begin().await?;
    let statement = sql!(
        "SELECT pg_try_advisory_xact_lock(
             hashtext('cablegram relay'), 'webhook_outbox'::regclass::oid::int) AS is_locked"
    );
    let is_locked: bool = tx.one(statement).await?.try_get("is_locked")?;
    Ok(is_locked.then_some(tx))
}

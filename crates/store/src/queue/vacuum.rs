//! Vacuums the queue. Every finished delivery leaves a dead entry at the start of the index that
//! claims scan, and autovacuum runs once a minute at best.

use std::time::Duration;

use crate::db::{Db, Store};
use crate::error::{Result, StoreError};
use crate::sql::sql;

/// After a long snapshot there are millions of rows to remove, and starting over would never finish.
const VACUUM_TIMEOUT: Duration = Duration::from_secs(10 * 60);

/// PostgreSQL's running estimates of the queue's rows.
pub struct RowCounts {
    pub live: i64,
    pub dead: i64,
}

impl RowCounts {
    pub fn needs_vacuum(&self) -> bool {
        self.dead > 20_000 + self.live / 5
    }

    /// Vacuuming has fallen far behind, so a statement that walks the queue reads mostly dead rows.
    pub fn is_bloated(&self) -> bool {
        self.dead > 100_000 + self.live / 2
    }
}

/// The oldest transaction that some snapshot cannot see. VACUUM keeps every row that ended after it.
pub struct Horizon {
    pub transaction_id: String,
    /// Later transactions have begun.
    pub is_behind: bool,
    /// How long its holder has been open. Zero if this role may not see that.
    pub open_for: Duration,
}

pub async fn row_counts(db: &impl Db) -> Result<RowCounts> {
    let statement = sql!(
        "SELECT pg_stat_get_live_tuples('queue'::regclass) AS live,
                pg_stat_get_dead_tuples('queue'::regclass) AS dead"
    );
    let row = db.one(statement).await?;
    Ok(RowCounts { live: row.try_get("live")?, dead: row.try_get("dead")? })
}

pub async fn horizon(db: &impl Db) -> Result<Horizon> {
    let row = db.one(sql!(include_str!("horizon.sql"))).await?;
    Ok(Horizon {
        transaction_id: row.try_get("transaction_id")?,
        is_behind: row.try_get("is_behind")?,
        open_for: Duration::try_from_secs_f64(row.try_get("open_seconds")?).unwrap_or_default(),
    })
}

pub async fn vacuum(store: &Store) -> Result<()> {
    // Without the privilege, VACUUM only warns.
    let is_allowed = sql!(
        "SELECT FROM pg_class, pg_database
         WHERE pg_class.oid = 'queue'::regclass AND datname = current_database()
           AND (pg_has_role(relowner, 'USAGE') OR pg_has_role(datdba, 'USAGE')
                OR CASE WHEN current_setting('server_version_num')::integer >= 170000
                        THEN has_table_privilege(pg_class.oid, 'MAINTAIN') END)"
    );
    if store.optional(is_allowed).await?.is_none() {
        let cause = "vacuuming the table queue needs its ownership, or MAINTAIN on it";
        return Err(StoreError::PermissionDenied(cause.into()));
    }
    let statement = sql!("VACUUM (SKIP_LOCKED, INDEX_CLEANUP ON) queue");
    store.with_timeout(VACUUM_TIMEOUT).execute(statement).await.map(drop)
}

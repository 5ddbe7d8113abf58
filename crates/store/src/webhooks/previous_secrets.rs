//! The secrets from before a webhook's rotations, and the columns that hold them.

use chrono::{DateTime, Utc};
use tokio_postgres::Row;

use crate::error::Result;

pub(crate) const COLUMNS: &str =
    "w.previous_secret, w.previous_secret_until, w.older_secrets, w.overlap_ends";

#[derive(Clone, PartialEq, Eq)]
pub struct PreviousSecret {
    pub sealed: Vec<u8>,
    /// Until then, requests are signed with it too.
    pub expires_at: DateTime<Utc>,
}

/// Newest first.
pub(crate) fn read(row: &Row) -> Result<Vec<PreviousSecret>> {
    let newest: Option<Vec<u8>> = row.try_get("previous_secret")?;
    let newest = newest.zip(row.try_get::<_, Option<DateTime<Utc>>>("previous_secret_until")?);
    let Some((newest, until)) = newest else { return Ok(Vec::new()) };
    let older: Option<Vec<Vec<u8>>> = row.try_get("older_secrets")?;
    let ends: Option<Vec<DateTime<Utc>>> = row.try_get("overlap_ends")?;
    // Otherwise version 0.1.0 has replaced the secret since.
    let ends = ends.filter(|ends| ends.first() == Some(&until)).unwrap_or_else(|| vec![until]);
    let all = std::iter::once(newest).chain(older.into_iter().flatten()).zip(ends);
    Ok(all.map(|(sealed, expires_at)| PreviousSecret { sealed, expires_at }).collect())
}

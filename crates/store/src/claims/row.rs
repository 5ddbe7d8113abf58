//! Reads the columns that every statement about claims returns.

use std::time::Duration;

use cablegram_core::attempt::Claim;
use tokio_postgres::Row;

use crate::error::Result;

/// The claim has `is_notice` unset, as that depends on the event.
pub(super) fn read_claim(row: &Row, lease_token: i64) -> Result<Claim> {
    Ok(Claim {
        number: row.try_get::<_, i32>("attempt_count")? + 1,
        step: row.try_get::<_, i32>("step")? as usize,
        urgent: row.try_get("urgent")?,
        scheduled: row.try_get("scheduled")?,
        succeeded: row.try_get("succeeded")?,
        ..read_first_claim(row, lease_token)?
    })
}

/// For a row that has only the ids, as its delivery is untried and on its schedule.
pub(super) fn read_first_claim(row: &Row, lease_token: i64) -> Result<Claim> {
    Ok(Claim {
        delivery_id: row.try_get("delivery_id")?,
        org_id: row.try_get("org_id")?,
        webhook_id: row.try_get("webhook_id")?,
        event_id: row.try_get("event_id")?,
        number: 1,
        step: 0,
        urgent: false,
        scheduled: true,
        succeeded: false,
        lease: lease_token,
        is_notice: false,
    })
}

/// Null and negative values are read as zero.
pub(super) fn read_seconds(row: &Row, column: &str) -> Result<Duration> {
    let seconds: Option<f64> = row.try_get(column)?;
    Ok(Duration::try_from_secs_f64(seconds.unwrap_or(0.0)).unwrap_or_default())
}

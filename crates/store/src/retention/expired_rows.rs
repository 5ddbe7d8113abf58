//! Deletes rows that have a fixed lifetime.

use cablegram_core::id::AuditId;
use chrono::{DateTime, Utc};

use super::batch::{BATCH_SIZE, delete_batch};
use crate::db::{Db, Transaction};
use crate::error::Result;
use crate::sql::dynamic_sql;

/// Deletes a batch from each table, and of the audit entries before `audit_cutoff`. True if more may
/// be left.
pub async fn delete_expired(tx: &Transaction, audit_cutoff: Option<DateTime<Utc>>) -> Result<bool> {
    let mut more_left = false;
    for (table, condition) in [
        ("idempotency_keys", "expires_at < now()"),
        ("idempotent_calls", "expires_at < now()"),
        // Kept for a week after they expire.
        ("portal_links", "expires_at < now() - interval '7 days'"),
        (
            "recovery_progress",
            "updated_at < now() - interval '7 days' AND id NOT IN (SELECT id FROM recoveries)",
        ),
        ("mail_notices", "raised_at < now() - interval '7 days'"),
        ("webhook_past_hours", "hour < now() - interval '8 days'"),
    ] {
        let delete = dynamic_sql!(&delete_batch(table, condition))?;
        if tx.execute(delete).await? == BATCH_SIZE as u64 {
            more_left = true;
        }
    }
    if let Some(cutoff) = audit_cutoff {
        let text = delete_batch("audit_log", "id < :cutoff_id");
        let delete = dynamic_sql!(&text, cutoff_id = AuditId::first_at(cutoff))?;
        more_left |= tx.execute(delete).await? == BATCH_SIZE as u64;
    }
    Ok(more_left)
}

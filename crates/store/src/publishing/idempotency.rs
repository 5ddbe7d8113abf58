//! Looks up idempotency keys.

use std::collections::HashMap;

use cablegram_core::{id::OrgId, plan::KeyedReceipt};

use crate::db::Db;
use crate::error::Result;
use crate::sql::{column, sql};

/// The stored answers to those of `keys` that have not expired, once those are durable.
/// Deletes the expired ones.
pub async fn known_keys(
    db: &impl Db,
    keys: &[(OrgId, &str)],
) -> Result<HashMap<(OrgId, String), KeyedReceipt>> {
    let mut known = HashMap::new();
    if keys.is_empty() {
        return Ok(known);
    }
    let statement = sql!(
        include_str!("find_idempotency_keys.sql"),
        org_ids = column(keys, |(org, _)| *org),
        keys = column(keys, |(_, key)| *key),
    );
    for row in db.rows(statement).await? {
        let receipt = KeyedReceipt {
            fingerprint: row.try_get("fingerprint")?,
            event_id: row.try_get("event_id")?,
            occurred_at: row.try_get("occurred_at")?,
            delivery_count: row.try_get::<_, i32>("delivery_count")? as usize,
        };
        known.insert((row.try_get("org_id")?, row.try_get("key")?), receipt);
    }
    Ok(known)
}

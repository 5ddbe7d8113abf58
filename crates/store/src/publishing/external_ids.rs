//! Looks up the ids that publishers gave their events.

use std::collections::HashSet;

use cablegram_core::id::OrgId;

use crate::db::Db;
use crate::error::Result;
use crate::sql::{column, sql};

/// Those of `ids` that a stored event has.
pub async fn taken_external_ids(
    db: &impl Db,
    ids: &[(OrgId, &str)],
) -> Result<HashSet<(OrgId, String)>> {
    if ids.is_empty() {
        return Ok(HashSet::new());
    }
    let statement = sql!(
        "SELECT org_id, external_id FROM unnest(:org_ids, :external_ids) AS wanted(org_id, external_id)
         WHERE (SELECT true FROM event_external_ids
                WHERE org_id = wanted.org_id AND external_id = wanted.external_id)",
        org_ids = column(ids, |(org, _)| *org),
        external_ids = column(ids, |(_, id)| *id),
    );
    let rows = db.rows(statement).await?;
    rows.iter().map(|row| Ok((row.try_get("org_id")?, row.try_get("external_id")?))).collect()
}

//! Checks and releases leases that were taken earlier.

use std::time::Duration;

use cablegram_core::{
    attempt::Claim,
    event::RESERVED_PREFIX,
    id::{DeliveryId, OrgId, WebhookId},
};
use tokio_postgres::Row;

use super::row::{read_claim, read_seconds};
use crate::db::Db;
use crate::error::Result;
use crate::sql::{column, sql};

/// One holder's lease on one delivery.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Lease {
    pub delivery_id: DeliveryId,
    /// The fencing token.
    pub token: i64,
}

impl Lease {
    pub fn of(claim: &Claim) -> Self {
        Self { delivery_id: claim.delivery_id, token: claim.lease }
    }
}

pub struct HeldLease {
    pub claim: Claim,
    /// How long ago the lease was granted.
    pub held_for: Duration,
}

/// Those of `leases` that are still held. `lease_for` is the duration that they were granted for.
pub async fn find_held_leases(
    db: &impl Db,
    org: OrgId,
    webhook: WebhookId,
    leases: &[Lease],
    lease_for: Duration,
) -> Result<Vec<HeldLease>> {
    let statement = sql!(
        include_str!("find_held_leases.sql"),
        org_id = org,
        webhook_id = webhook,
        delivery_ids = column(leases, |lease| lease.delivery_id),
        lease_tokens = column(leases, |lease| lease.token),
        lease_seconds = lease_for.as_secs_f64(),
        notice_prefix = RESERVED_PREFIX,
    );
    let read = |row: &Row| {
        let claim = read_claim(row, row.try_get("lease_token")?)?;
        let is_notice = row.try_get("is_notice")?;
        let held_for = read_seconds(row, "held_seconds")?;
        Ok(HeldLease { claim: Claim { is_notice, ..claim }, held_for })
    };
    db.rows(statement).await?.iter().map(read).collect()
}

/// Releases claims that were never sent. Their deliveries keep their due time and spend no attempt.
pub async fn release(db: &impl Db, claims: &[Claim]) -> Result<()> {
    let statement = sql!(
        include_str!("release.sql"),
        delivery_ids = column(claims, |claim| claim.delivery_id),
        lease_tokens = column(claims, |claim| claim.lease),
    );
    db.execute(statement).await.map(drop)
}

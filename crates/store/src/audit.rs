//! The audit log.

use std::net::IpAddr;

use cablegram_core::id::{AuditId, OrgId};
use serde_json::Value;
use tokio_postgres::Row;

use crate::db::{Db, Transaction};
use crate::error::Result;
use crate::sql::sql;

#[derive(Clone, Debug)]
pub struct AuditEntry {
    /// Holds the time of the change.
    pub id: AuditId,
    /// None for a change that belongs to no org.
    pub org_id: Option<OrgId>,
    pub actor: String,
    pub via: String,
    pub client_ip: Option<IpAddr>,
    pub action: String,
    pub resource_type: String,
    pub resource_id: String,
    pub changes: Value,
}

fn read(row: &Row) -> Result<AuditEntry> {
    Ok(AuditEntry {
        id: row.try_get("id")?,
        org_id: row.try_get("org_id")?,
        actor: row.try_get("actor")?,
        via: row.try_get("via")?,
        client_ip: row.try_get("client_ip")?,
        action: row.try_get("action")?,
        resource_type: row.try_get("resource_type")?,
        resource_id: row.try_get("resource_id")?,
        changes: row.try_get("changes")?,
    })
}

/// Takes the transaction of the change, so that both commit or neither does.
pub async fn insert(tx: &Transaction, entry: &AuditEntry) -> Result<()> {
    let statement = sql!(
        "INSERT INTO audit_log (id, org_id, actor, via, client_ip, action,
                                resource_type, resource_id, changes)
         VALUES (:id, :org_id, :actor, :via, :client_ip, :action,
                 :resource_type, :resource_id, :changes)",
        id = entry.id,
        org_id = entry.org_id,
        actor = &entry.actor,
        via = &entry.via,
        client_ip = entry.client_ip,
        action = &entry.action,
        resource_type = &entry.resource_type,
        resource_id = &entry.resource_id,
        changes = &entry.changes,
    );
    tx.execute(statement).await.map(drop)
}

/// One org's entries or, for `None`, all of them. Newest first.
pub async fn list(
    db: &impl Db,
    org: Option<OrgId>,
    before: Option<AuditId>,
    limit: i64,
) -> Result<Vec<AuditEntry>> {
    let statement = sql!(
        "SELECT id, org_id, actor, via, client_ip, action, resource_type, resource_id, changes
         FROM audit_log
         WHERE (:org_id IS NULL OR org_id = :org_id) AND (:before IS NULL OR id < :before)
         ORDER BY id DESC LIMIT :limit",
        org_id = org,
        before = before,
        limit = limit,
    );
    db.rows(statement).await?.iter().map(read).collect()
}

//! The audit log.

use std::net::IpAddr;

use cablegram_core::id::{AuditId, OrgId};
use serde_json::Value;
use tokio_postgres::Row;

use crate::{Db, Result, Transaction};

#[derive(Clone, Debug)]
pub struct AuditEntry {
    /// Also gives the time.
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

/// Takes the transaction of the change, so that neither is kept without the other.
pub async fn insert(tx: &Transaction, entry: &AuditEntry) -> Result<()> {
    let sql = "INSERT INTO audit_log
                   (id, org_id, actor, via, client_ip, action, resource_type, resource_id, changes)
               VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)";
    let AuditEntry {
        id,
        org_id,
        actor,
        via,
        client_ip,
        action,
        resource_type,
        resource_id,
        changes,
    } = entry;
    tx.execute(
        sql,
        &[id, org_id, actor, via, client_ip, action, resource_type, resource_id, changes],
    )
    .await
    .map(drop)
}

/// One org's entries or, for `None`, all of them. Newest first.
pub async fn list(
    db: &impl Db,
    org: Option<OrgId>,
    before: Option<AuditId>,
    limit: i64,
) -> Result<Vec<AuditEntry>> {
    let sql =
        "SELECT id, org_id, actor, via, client_ip, action, resource_type, resource_id, changes
               FROM audit_log WHERE ($1 IS NULL OR org_id = $1) AND ($2 IS NULL OR id < $2)
               ORDER BY id DESC LIMIT $3";
    db.rows(sql, &[&org, &before, &limit]).await?.iter().map(read).collect()
}

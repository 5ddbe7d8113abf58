//! Links into the portal, kept as hashes of their tokens.

use cablegram_core::id::{KeyId, OrgId};
use chrono::{DateTime, Utc};
use tokio_postgres::Row;

use crate::{Db, Result};

pub struct PortalLink {
    /// None for the operator's own pages.
    pub org: Option<OrgId>,
    /// None when the operator key asked.
    pub key: Option<KeyId>,
    pub read_only: bool,
    pub expires_at: DateTime<Utc>,
}

fn read(row: &Row) -> Result<PortalLink> {
    Ok(PortalLink {
        org: row.try_get("org_id")?,
        key: row.try_get("key_id")?,
        read_only: row.try_get("read_only")?,
        expires_at: row.try_get("expires_at")?,
    })
}

pub async fn insert(db: &impl Db, token_hash: &[u8], link: &PortalLink) -> Result<()> {
    let sql = "INSERT INTO portal_links (token_hash, org_id, key_id, read_only, expires_at)
               VALUES ($1, $2, $3, $4, $5)";
    let PortalLink { org, key, read_only, expires_at } = link;
    db.execute(sql, &[&token_hash, org, key, read_only, expires_at]).await.map(drop)
}

/// The link with any of these hashes, unless it has expired.
pub async fn find(db: &impl Db, token_hashes: &[&[u8]]) -> Result<Option<PortalLink>> {
    let sql = "SELECT org_id, key_id, read_only, expires_at FROM portal_links
               WHERE token_hash = ANY($1) AND expires_at > now()";
    db.optional(sql, &[&token_hashes]).await?.as_ref().map(read).transpose()
}

pub async fn delete(db: &impl Db, token_hash: &[u8]) -> Result<()> {
    db.execute("DELETE FROM portal_links WHERE token_hash = $1", &[&token_hash]).await.map(drop)
}

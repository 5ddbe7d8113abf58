//! API keys, kept as hashes. A revoked one is never found.

use cablegram_core::id::{KeyId, OrgId};
use cablegram_core::scope::{Scope, Scopes};
use chrono::{DateTime, Utc};
use tokio_postgres::Row;

use crate::{Db, Result, Transaction};

const COLUMNS: &str = "id, org_id, name, preview, scopes, created_at, expires_at";

#[derive(Clone, Debug)]
pub struct ApiKey {
    pub id: KeyId,
    pub org_id: OrgId,
    pub name: String,
    pub preview: String,
    pub scopes: Scopes,
    pub created_at: DateTime<Utc>,
    pub expires_at: Option<DateTime<Utc>>,
}

/// All that is stored of a key's text.
pub struct Fingerprint {
    pub hash: [u8; 32],
    pub preview: String,
}

pub struct NewKey<'a> {
    pub name: &'a str,
    pub scopes: Scopes,
    pub expires_at: Option<DateTime<Utc>>,
}

fn read(row: &Row) -> Result<ApiKey> {
    let scopes: Vec<&str> = row.try_get("scopes")?;
    Ok(ApiKey {
        id: row.try_get("id")?,
        org_id: row.try_get("org_id")?,
        name: row.try_get("name")?,
        preview: row.try_get("preview")?,
        // A scope from a later version grants nothing here.
        scopes: scopes.iter().filter_map(|scope| scope.parse().ok()).collect(),
        created_at: row.try_get("created_at")?,
        expires_at: row.try_get("expires_at")?,
    })
}

pub async fn insert(
    db: &impl Db,
    org: OrgId,
    key: &NewKey<'_>,
    text: &Fingerprint,
) -> Result<ApiKey> {
    let sql = format!(
        "INSERT INTO api_keys (id, org_id, name, key_hash, preview, scopes, expires_at)
         VALUES ($1, $2, $3, $4, $5, $6, $7) RETURNING {COLUMNS}"
    );
    let (id, scopes) =
        (KeyId::generate(), key.scopes.iter().map(Scope::as_str).collect::<Vec<_>>());
    let NewKey { name, expires_at, .. } = key;
    read(
        &db.one(
            &sql,
            &[&id, &org, name, &text.hash.as_slice(), &text.preview, &scopes, expires_at],
        )
        .await?,
    )
}

pub async fn find(db: &impl Db, org: OrgId, key: KeyId) -> Result<Option<ApiKey>> {
    let sql = format!(
        "SELECT {COLUMNS} FROM api_keys WHERE org_id = $1 AND id = $2 AND revoked_at IS NULL"
    );
    db.optional(&sql, &[&org, &key]).await?.as_ref().map(read).transpose()
}

pub async fn find_by_hash(db: &impl Db, hash: &[u8]) -> Result<Option<ApiKey>> {
    let sql = format!("SELECT {COLUMNS} FROM api_keys WHERE key_hash = $1 AND revoked_at IS NULL");
    db.optional(&sql, &[&hash]).await?.as_ref().map(read).transpose()
}

/// Newest first.
pub async fn list(
    db: &impl Db,
    org: OrgId,
    before: Option<KeyId>,
    limit: i64,
) -> Result<Vec<ApiKey>> {
    let sql = format!(
        "SELECT {COLUMNS} FROM api_keys
         WHERE org_id = $1 AND revoked_at IS NULL AND ($2 IS NULL OR id < $2)
         ORDER BY id DESC LIMIT $3"
    );
    db.rows(&sql, &[&org, &before, &limit]).await?.iter().map(read).collect()
}

/// Gives the key a new text, and ends the portal links that the old one opened.
pub async fn rotate(
    tx: &Transaction,
    org: OrgId,
    key: KeyId,
    text: &Fingerprint,
) -> Result<Option<ApiKey>> {
    let sql = format!(
        "UPDATE api_keys SET key_hash = $3, preview = $4
         WHERE org_id = $1 AND id = $2 AND revoked_at IS NULL RETURNING {COLUMNS}"
    );
    let row = tx.optional(&sql, &[&org, &key, &text.hash.as_slice(), &text.preview]).await?;
    tx.execute("DELETE FROM portal_links WHERE org_id = $1 AND key_id = $2", &[&org, &key]).await?;
    row.as_ref().map(read).transpose()
}

pub async fn revoke(db: &impl Db, org: OrgId, key: KeyId) -> Result<bool> {
    let sql = "UPDATE api_keys SET revoked_at = now() WHERE org_id = $1 AND id = $2 AND revoked_at IS NULL";
    Ok(db.execute(sql, &[&org, &key]).await? > 0)
}

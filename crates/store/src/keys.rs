//! API keys, stored as hashes. No look-up returns a revoked key.

use cablegram_core::id::{KeyId, OrgId};
use cablegram_core::scope::{Scope, Scopes};
use chrono::{DateTime, Utc};
use const_format::formatcp;
use tokio_postgres::Row;

use crate::db::{Db, Transaction};
use crate::error::Result;
use crate::sql::sql;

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

/// What is stored in place of a key's secret.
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
    fingerprint: &Fingerprint,
) -> Result<ApiKey> {
    let statement = sql!(
        formatcp!(
            "INSERT INTO api_keys (id, org_id, name, key_hash, preview, scopes, expires_at)
             VALUES (:id, :org_id, :name, :key_hash, :preview, :scopes, :expires_at)
             RETURNING {COLUMNS}"
        ),
        id = KeyId::generate(),
        org_id = org,
        name = key.name,
        key_hash = fingerprint.hash.as_slice(),
        preview = &fingerprint.preview,
        scopes = key.scopes.iter().map(Scope::as_str).collect::<Vec<_>>(),
        expires_at = key.expires_at,
    );
    read(&db.one(statement).await?)
}

pub async fn find(db: &impl Db, org: OrgId, key: KeyId) -> Result<Option<ApiKey>> {
    let statement = sql!(
        formatcp!(
            "SELECT {COLUMNS} FROM api_keys
             WHERE org_id = :org_id AND id = :id AND revoked_at IS NULL"
        ),
        org_id = org,
        id = key,
    );
    db.optional(statement).await?.as_ref().map(read).transpose()
}

pub async fn find_by_hash(db: &impl Db, hash: &[u8]) -> Result<Option<ApiKey>> {
    let statement = sql!(
        formatcp!("SELECT {COLUMNS} FROM api_keys WHERE key_hash = :hash AND revoked_at IS NULL"),
        hash = hash,
    );
    db.optional(statement).await?.as_ref().map(read).transpose()
}

/// Newest first.
pub async fn list(
    db: &impl Db,
    org: OrgId,
    before: Option<KeyId>,
    limit: i64,
) -> Result<Vec<ApiKey>> {
    let statement = sql!(
        formatcp!(
            "SELECT {COLUMNS} FROM api_keys
             WHERE org_id = :org_id AND revoked_at IS NULL AND (:before IS NULL OR id < :before)
             ORDER BY id DESC LIMIT :limit"
        ),
        org_id = org,
        before = before,
        limit = limit,
    );
    db.rows(statement).await?.iter().map(read).collect()
}

/// Replaces the key's secret, and deletes the portal links that were made with the old one.
pub async fn rotate(
    tx: &Transaction,
    org: OrgId,
    key: KeyId,
    fingerprint: &Fingerprint,
) -> Result<Option<ApiKey>> {
    let replace_secret = sql!(
        formatcp!(
            "UPDATE api_keys SET key_hash = :key_hash, preview = :preview
             WHERE org_id = :org_id AND id = :id AND revoked_at IS NULL RETURNING {COLUMNS}"
        ),
        org_id = org,
        id = key,
        key_hash = fingerprint.hash.as_slice(),
        preview = &fingerprint.preview,
    );
    let row = tx.optional(replace_secret).await?;
    let delete_links = sql!(
        "DELETE FROM portal_links WHERE org_id = :org_id AND key_id = :key_id",
        org_id = org,
        key_id = key,
    );
    tx.execute(delete_links).await?;
    row.as_ref().map(read).transpose()
}

/// False if there is no such key, or it is already revoked.
pub async fn revoke(db: &impl Db, org: OrgId, key: KeyId) -> Result<bool> {
    let statement = sql!(
        "UPDATE api_keys SET revoked_at = now()
         WHERE org_id = :org_id AND id = :id AND revoked_at IS NULL",
        org_id = org,
        id = key,
    );
    Ok(db.execute(statement).await? > 0)
}

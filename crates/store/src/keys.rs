//! API keys, stored as hashes. No look-up returns a revoked key.

use std::str::FromStr;

use cablegram_core::id::{KeyId, OrgId};
use cablegram_core::scope::{Scope, Scopes};
use chrono::{DateTime, Utc};
use const_format::formatcp;
use tokio_postgres::Row;

use crate::db::{Db, Transaction};
use crate::error::Result;
use crate::sql::sql;

pub(crate) const COLUMNS: &str = "id, name, preview, scopes, created_at, expires_at";

/// An org's key.
pub type ApiKey = Key<Scopes>;

#[derive(Clone, Debug)]
pub struct Key<S> {
    pub id: KeyId,
    pub name: String,
    pub preview: String,
    pub scopes: S,
    pub created_at: DateTime<Utc>,
    pub expires_at: Option<DateTime<Utc>>,
}

impl<S> Key<S> {
    pub fn has_expired(&self) -> bool {
        self.expires_at.is_some_and(|expiry| expiry <= Utc::now())
    }
}

/// What is stored in place of a key's secret.
pub struct Fingerprint {
    pub hash: [u8; 32],
    pub preview: String,
}

pub struct NewKey<'a, S = Scopes> {
    pub name: &'a str,
    pub scopes: S,
    pub expires_at: Option<DateTime<Utc>>,
}

fn read(row: &Row) -> Result<ApiKey> {
    read_key::<Scope, _>(row)
}

pub(crate) fn read_key<One: FromStr, S: FromIterator<One>>(row: &Row) -> Result<Key<S>> {
    let scopes: Vec<&str> = row.try_get("scopes")?;
    Ok(Key {
        id: row.try_get("id")?,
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

pub async fn find_by_hash(db: &impl Db, hash: &[u8]) -> Result<Option<(OrgId, ApiKey)>> {
    let statement = sql!(
        formatcp!(
            "SELECT org_id, {COLUMNS} FROM api_keys WHERE key_hash = :hash AND revoked_at IS NULL"
        ),
        hash = hash,
    );
    db.optional(statement).await?.map(|row| Ok((row.try_get("org_id")?, read(&row)?))).transpose()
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

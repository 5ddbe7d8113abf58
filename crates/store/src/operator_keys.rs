//! Operator keys, stored as hashes. No look-up returns a revoked key.

use cablegram_core::id::KeyId;
use cablegram_core::operator_scope::{OperatorScope, OperatorScopes};
use const_format::formatcp;
use tokio_postgres::Row;

use crate::db::{Db, Transaction};
use crate::error::Result;
use crate::keys::{self, COLUMNS, Fingerprint, Key, NewKey};
use crate::sql::sql;

pub type OperatorKey = Key<OperatorScopes>;

const SELECT: &str = formatcp!("SELECT {COLUMNS} FROM operator_keys WHERE revoked_at IS NULL");

fn read(row: &Row) -> Result<OperatorKey> {
    keys::read_key::<OperatorScope, _>(row)
}

pub async fn insert(
    db: &impl Db,
    key: &NewKey<'_, OperatorScopes>,
    fingerprint: &Fingerprint,
) -> Result<OperatorKey> {
    let statement = sql!(
        formatcp!(
            "INSERT INTO operator_keys (id, name, key_hash, preview, scopes, expires_at)
             VALUES (:id, :name, :key_hash, :preview, :scopes, :expires_at) RETURNING {COLUMNS}"
        ),
        id = KeyId::generate(),
        name = key.name,
        key_hash = fingerprint.hash.as_slice(),
        preview = &fingerprint.preview,
        scopes = key.scopes.names(),
        expires_at = key.expires_at,
    );
    read(&db.one(statement).await?)
}

pub async fn find(db: &impl Db, id: KeyId) -> Result<Option<OperatorKey>> {
    let statement = sql!(formatcp!("{SELECT} AND id = :id"), id = id);
    db.optional(statement).await?.as_ref().map(read).transpose()
}

pub async fn find_by_hash(db: &impl Db, hash: &[u8]) -> Result<Option<OperatorKey>> {
    let statement = sql!(formatcp!("{SELECT} AND key_hash = :hash"), hash = hash);
    db.optional(statement).await?.as_ref().map(read).transpose()
}

/// Newest first.
pub async fn list(db: &impl Db, before: Option<KeyId>, limit: i64) -> Result<Vec<OperatorKey>> {
    let statement = sql!(
        formatcp!("{SELECT} AND (:before IS NULL OR id < :before) ORDER BY id DESC LIMIT :limit"),
        before = before,
        limit = limit,
    );
    db.rows(statement).await?.iter().map(read).collect()
}

/// Replaces the key's secret, and deletes the portal links that were made with the old one.
pub async fn rotate(
    tx: &Transaction,
    id: KeyId,
    fingerprint: &Fingerprint,
) -> Result<Option<OperatorKey>> {
    let statement = sql!(
        formatcp!(
            "WITH links AS (DELETE FROM portal_links WHERE operator_key_id = :id)
             UPDATE operator_keys SET key_hash = :key_hash, preview = :preview
             WHERE id = :id AND revoked_at IS NULL RETURNING {COLUMNS}"
        ),
        id = id,
        key_hash = fingerprint.hash.as_slice(),
        preview = &fingerprint.preview,
    );
    tx.optional(statement).await?.as_ref().map(read).transpose()
}

/// `None` if there is no such key, or it is already revoked.
pub async fn revoke(db: &impl Db, id: KeyId) -> Result<Option<OperatorKey>> {
    let statement = sql!(
        formatcp!(
            "UPDATE operator_keys SET revoked_at = now()
             WHERE id = :id AND revoked_at IS NULL RETURNING {COLUMNS}"
        ),
        id = id,
    );
    db.optional(statement).await?.as_ref().map(read).transpose()
}

//! Issuing, rotating and revoking operator keys. No key can obtain one that is stronger than itself.

use cablegram_core::id::KeyId;
use cablegram_core::operator_scope::OperatorScopes;
use cablegram_core::scope::Scope;
use cablegram_store::Transaction;
use cablegram_store::keys::NewKey;
use cablegram_store::operator_keys::{self, OperatorKey};
use chrono::{DateTime, Utc};
use serde_json::json;

use super::audit::{self, AuditAction};
use super::keys;
use super::pagination::{Page, PageRequest};
use crate::access::{Actor, KeyKind, Operator, PlaintextKey};
use crate::app::App;
use crate::error::{AppError, AppResult, ErrorCode};
use crate::fairness::Owner;

/// By default the key expires when the one that creates it does.
pub async fn create(
    app: &App,
    operator: &Operator,
    key: NewKey<'_, OperatorScopes>,
) -> AppResult<(OperatorKey, PlaintextKey)> {
    operator.require(Scope::KeysManage)?;
    let mut key = keys::validate(key)?;
    if key.scopes.iter().next().is_none() {
        return Err(AppError::bad_field("scopes", "Must have at least one scope"));
    }
    let tx = app.db.share_of(Owner::Operator).begin().await?;
    let own_expiry = expiry_of(&tx, operator).await?;
    key.expires_at = key.expires_at.or(own_expiry);
    check_not_stronger((key.scopes, key.expires_at), (operator.scopes, own_expiry))?;

    let text = PlaintextKey::generate(KeyKind::Operator);
    let key = operator_keys::insert(&tx, &key, &text.fingerprint()).await?;
    let changes = json!({
        "name": key.name,
        "scopes": key.scopes.names(),
        "expires_at": key.expires_at.map(|expiry| expiry.timestamp()),
    });
    audit::record(&tx, operator, AuditAction::OperatorKeyCreated, key.id, changes).await?;
    tx.commit().await?;
    Ok((key, text))
}

pub async fn list(
    app: &App,
    operator: &Operator,
    page: &PageRequest,
) -> AppResult<Page<OperatorKey>> {
    operator.require(Scope::KeysManage)?;
    let store = app.db.share_of(Owner::Operator);
    let keys = operator_keys::list(&store, page.position()?, page.rows_to_fetch()).await?;
    Ok(page.paginate(keys, |key| key.id))
}

/// Replaces the key's text. Its id, name, scopes and expiry stay.
pub async fn rotate(
    app: &App,
    operator: &Operator,
    id: KeyId,
) -> AppResult<(OperatorKey, PlaintextKey)> {
    operator.require(Scope::KeysManage)?;
    let text = PlaintextKey::generate(KeyKind::Operator);
    let tx = app.db.share_of(Owner::Operator).begin().await?;
    let own_expiry = expiry_of(&tx, operator).await?;
    let key = operator_keys::rotate(&tx, id, &text.fingerprint()).await?;
    let key = key.ok_or(ErrorCode::ApiKeyNotFound)?;
    check_not_stronger((key.scopes, key.expires_at), (operator.scopes, own_expiry))?;
    audit::record(&tx, operator, AuditAction::OperatorKeyRotated, id, json!({})).await?;
    app.versions.commit(tx).await?;
    Ok((key, text))
}

pub async fn revoke(app: &App, operator: &Operator, id: KeyId) -> AppResult<()> {
    operator.require(Scope::KeysManage)?;
    let tx = app.db.share_of(Owner::Operator).begin().await?;
    let scopes = operator_keys::revoke(&tx, id).await?.ok_or(ErrorCode::ApiKeyNotFound)?.scopes;
    if let Some(scope) = scopes.iter().find(|scope| !operator.scopes.contains(*scope)) {
        let message = format!("That key has the scope {scope}, so this key cannot revoke it.");
        return Err(AppError::new(ErrorCode::ScopeGrantForbidden, message));
    }
    audit::record(&tx, operator, AuditAction::OperatorKeyRevoked, id, json!({})).await?;
    app.versions.commit(tx).await
}

/// Bypasses the cache, so that a key which was just revoked leaves no successor.
async fn expiry_of(tx: &Transaction, operator: &Operator) -> AppResult<Option<DateTime<Utc>>> {
    let Actor::OperatorKey(id, _) = operator.actor else { return Ok(None) };
    Ok(operator_keys::find(tx, id).await?.ok_or(ErrorCode::InvalidApiKey)?.expires_at)
}

type Strength = (OperatorScopes, Option<DateTime<Utc>>);

fn check_not_stronger((scopes, expiry): Strength, (own, own_expiry): Strength) -> AppResult<()> {
    if let Some(scope) = scopes.iter().find(|scope| !own.contains(*scope)) {
        return Err(keys::cannot_grant(scope));
    }
    if own_expiry.is_some_and(|own| expiry.is_none_or(|expiry| expiry > own)) {
        let message = "This key expires, so it cannot hand out one that lasts longer.";
        return Err(AppError::new(ErrorCode::ScopeGrantForbidden, message));
    }
    Ok(())
}

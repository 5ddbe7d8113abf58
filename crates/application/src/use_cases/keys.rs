//! Issuing, rotating and revoking an org's API keys.

use cablegram_core::id::KeyId;
use cablegram_core::operator_scope::OperatorScope;
use cablegram_core::scope::{Scope, Scopes};
use cablegram_store::Transaction;
use cablegram_store::keys::{self, ApiKey, NewKey};
use chrono::Utc;
use serde_json::json;

use super::audit::{self, AuditAction};
use super::pagination::{Page, PageRequest};
use super::text;
use crate::access::{Caller, KeyKind, PlaintextKey};
use crate::app::App;
use crate::error::{AppError, AppResult, ErrorCode};

pub async fn create(
    app: &App,
    caller: &Caller,
    key: NewKey<'_>,
) -> AppResult<(ApiKey, PlaintextKey)> {
    caller.require(Scope::KeysManage)?;
    let key = validate(key)?;
    check_grantable(caller, key.scopes)?;

    let tx = app.db.share_of(caller.org).begin().await?;
    let issued = issue(&tx, caller, &key).await?;
    tx.commit().await?;
    Ok(issued)
}

pub(super) fn validate<S>(key: NewKey<'_, S>) -> AppResult<NewKey<'_, S>> {
    let name = text::parse_name("name", key.name)?;
    if key.expires_at.is_some_and(|expiry| expiry <= Utc::now()) {
        return Err(AppError::bad_field("expires_at", "Must be in the future"));
    }
    Ok(NewKey { name, ..key })
}

pub(super) async fn issue(
    tx: &Transaction,
    caller: &Caller,
    key: &NewKey<'_>,
) -> AppResult<(ApiKey, PlaintextKey)> {
    let text = PlaintextKey::generate(KeyKind::Org);
    let key = keys::insert(tx, caller.org, key, &text.fingerprint()).await?;
    let changes = json!({
        "name": key.name,
        "scopes": key.scopes.iter().collect::<Vec<_>>(),
        "expires_at": key.expires_at.map(|expiry| expiry.timestamp()),
    });
    audit::record(tx, caller, AuditAction::ApiKeyCreated, key.id, changes).await?;
    Ok((key, text))
}

pub async fn list(app: &App, caller: &Caller, page: &PageRequest) -> AppResult<Page<ApiKey>> {
    caller.require(Scope::KeysManage)?;
    let keys = keys::list(
        &app.db.share_of(caller.org),
        caller.org,
        page.position()?,
        page.rows_to_fetch(),
    )
    .await?;
    Ok(page.paginate(keys, |key| key.id))
}

/// Replaces the key's text. Its id, name, scopes and expiry stay.
pub async fn rotate(app: &App, caller: &Caller, id: KeyId) -> AppResult<(ApiKey, PlaintextKey)> {
    caller.require(Scope::KeysManage)?;
    let text = PlaintextKey::generate(KeyKind::Org);
    let tx = app.db.share_of(caller.org).begin().await?;
    let key = keys::rotate(&tx, caller.org, id, &text.fingerprint()).await?;
    let key = key.ok_or(ErrorCode::ApiKeyNotFound)?;
    check_grantable(caller, key.scopes)?;
    audit::record(&tx, caller, AuditAction::ApiKeyRotated, id, json!({})).await?;
    app.versions.commit(tx).await?;
    Ok((key, text))
}

pub async fn revoke(app: &App, caller: &Caller, id: KeyId) -> AppResult<()> {
    caller.require(Scope::KeysManage)?;
    let tx = app.db.share_of(caller.org).begin().await?;
    if !keys::revoke(&tx, caller.org, id).await? {
        return Err(ErrorCode::ApiKeyNotFound.into());
    }
    audit::record(&tx, caller, AuditAction::ApiKeyRevoked, id, json!({})).await?;
    app.versions.commit(tx).await
}

fn check_grantable(caller: &Caller, granted: Scopes) -> AppResult<()> {
    let lacked = granted.iter().find(|scope| !caller.scopes.contains(*scope));
    lacked.map_or(Ok(()), |scope| Err(cannot_grant(scope.into())))
}

pub(super) fn cannot_grant(scope: OperatorScope) -> AppError {
    let message = format!("This key lacks the scope {scope}, so it cannot hand it out.");
    AppError::new(ErrorCode::ScopeGrantForbidden, message)
}

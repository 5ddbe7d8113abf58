//! Issuing, rotating and revoking an org's API keys.

use cablegram_core::id::KeyId;
use cablegram_core::scope::{Scope, Scopes};
use cablegram_store::Transaction;
use cablegram_store::keys::{self, ApiKey, NewKey};
use chrono::Utc;
use serde_json::json;

use super::paging::{Page, PageRequest};
use super::{audit, text};
use crate::access::{Caller, KeyText};
use crate::app::App;
use crate::error::{ApiError, ApiResult, Code};

pub async fn create(app: &App, caller: &Caller, key: NewKey<'_>) -> ApiResult<(ApiKey, KeyText)> {
    caller.require(Scope::KeysManage)?;
    let key = NewKey { name: text::name("name", key.name)?, ..key };
    if key.expires_at.is_some_and(|expiry| expiry <= Utc::now()) {
        return Err(ApiError::bad_field("expires_at", "Must be in the future"));
    }
    check_grant(caller, key.scopes)?;

    let tx = app.store.begin().await?;
    let issued = issue(&tx, caller, &key).await?;
    tx.commit().await?;
    Ok(issued)
}

pub(super) async fn issue(
    tx: &Transaction,
    caller: &Caller,
    key: &NewKey<'_>,
) -> ApiResult<(ApiKey, KeyText)> {
    let text = KeyText::generate();
    let key = keys::insert(tx, caller.org, key, &text.fingerprint()).await?;
    let changes = json!({
        "name": key.name,
        "scopes": key.scopes.iter().collect::<Vec<_>>(),
        "expires_at": key.expires_at.map(|expiry| expiry.timestamp()),
    });
    audit::record(tx, caller, "api_key.created", key.id, changes).await?;
    Ok((key, text))
}

pub async fn list(app: &App, caller: &Caller, page: &PageRequest) -> ApiResult<Page<ApiKey>> {
    caller.require(Scope::KeysManage)?;
    let keys = keys::list(&app.store, caller.org, page.position()?, page.rows_to_fetch()).await?;
    Ok(page.cut(keys, |key| key.id))
}

/// Replaces the key's text. Its id, name, scopes and expiry stay.
pub async fn rotate(app: &App, caller: &Caller, id: KeyId) -> ApiResult<(ApiKey, KeyText)> {
    caller.require(Scope::KeysManage)?;
    let text = KeyText::generate();
    let tx = app.store.begin().await?;
    let key = keys::rotate(&tx, caller.org, id, &text.fingerprint()).await?;
    let key = key.ok_or(Code::ApiKeyNotFound)?;
    check_grant(caller, key.scopes)?;
    audit::record(&tx, caller, "api_key.rotated", id, json!({})).await?;
    app.versions.commit(tx).await?;
    Ok((key, text))
}

pub async fn revoke(app: &App, caller: &Caller, id: KeyId) -> ApiResult<()> {
    caller.require(Scope::KeysManage)?;
    let tx = app.store.begin().await?;
    if !keys::revoke(&tx, caller.org, id).await? {
        return Err(Code::ApiKeyNotFound.into());
    }
    audit::record(&tx, caller, "api_key.revoked", id, json!({})).await?;
    app.versions.commit(tx).await
}

fn check_grant(caller: &Caller, granted: Scopes) -> ApiResult<()> {
    match granted.iter().find(|scope| !caller.scopes.contains(*scope)) {
        Some(scope) => Err(ApiError::new(
            Code::ScopeGrantForbidden,
            format!("This key lacks the scope {scope}, so it cannot hand it out."),
        )),
        None => Ok(()),
    }
}

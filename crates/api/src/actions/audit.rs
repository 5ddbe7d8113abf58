//! Writing and reading the audit log.

use std::fmt::Display;

use cablegram_core::id::AuditId;
use cablegram_core::scope::Scope;
use cablegram_store::Transaction;
use cablegram_store::audit::{self, AuditEntry};
use serde_json::Value;

use super::paging::{Page, PageRequest};
use crate::access::{Actor, Principal};
use crate::app::App;
use crate::error::ApiResult;

/// Records a change. `action` reads like `webhook.created`. `changes` is an object of new values,
/// never secret ones, from which nulls are dropped.
pub async fn record(
    tx: &Transaction,
    principal: impl Into<Principal>,
    action: &str,
    resource_id: impl Display,
    mut changes: Value,
) -> ApiResult<()> {
    let principal = principal.into();
    let (org_id, actor, via) = match principal {
        Principal::Org(caller) => (Some(caller.org), caller.actor, caller.via),
        Principal::Operator(operator) => (None, Actor::Operator, operator.via),
    };
    if let Some(fields) = changes.as_object_mut() {
        fields.retain(|_, value| !value.is_null());
    }
    let entry = AuditEntry {
        id: AuditId::generate(),
        org_id,
        actor: actor.to_string(),
        via: via.as_str().to_owned(),
        client_ip: principal.address(),
        action: action.to_owned(),
        resource_type: action.split('.').next().unwrap_or(action).to_owned(),
        resource_id: resource_id.to_string(),
        changes,
    };
    Ok(audit::insert(tx, &entry).await?)
}

/// An org's entries or, for the operator, all of them.
pub async fn list(
    app: &App,
    principal: &Principal,
    page: &PageRequest,
) -> ApiResult<Page<AuditEntry>> {
    let org = match principal {
        Principal::Org(caller) => caller.require(Scope::AuditRead).map(|()| Some(caller.org))?,
        Principal::Operator(_) => None,
    };
    let entries = audit::list(&app.store, org, page.position()?, page.rows_to_fetch()).await?;
    Ok(page.cut(entries, |entry| entry.id))
}

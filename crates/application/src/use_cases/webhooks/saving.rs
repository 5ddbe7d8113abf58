//! The steps of a change to a webhook that run in its transaction.

use cablegram_core::id::WebhookId;
use cablegram_store::webhooks::{self, Config, Editor, Webhook};
use cablegram_store::{StoreError, Transaction, orgs};
use serde_json::Value;

use super::changes::ValidChanges;
use super::secrets::open_headers;
use crate::access::Caller;
use crate::app::App;
use crate::error::{AppError, AppResult, ErrorCode};
use crate::use_cases::audit::{self, AuditAction};
use crate::use_cases::formats;

const MAX_WEBHOOKS: i64 = 1000;
/// For all of an org's webhooks. The cache of routings must have room for this.
const MAX_ROUTING_BYTES: usize = 32 << 20;

/// Creates a webhook from `config` with the changes applied.
pub(in crate::use_cases) async fn insert(
    app: &App,
    tx: &Transaction,
    caller: &Caller,
    changes: &ValidChanges,
    mut config: Config,
) -> AppResult<Webhook> {
    let id = WebhookId::generate();
    let default = cablegram_store::formats::default_for(tx, caller.org).await?;
    config.format = (!default.is_cablegram()).then_some(default.name);
    apply(app, tx, caller, id, changes, &mut config).await?;
    check_webhook_limit(tx, caller).await?;
    save(tx, caller, id, &config, AuditAction::WebhookCreated, changes.for_audit()).await
}

pub(in crate::use_cases) async fn apply(
    app: &App,
    tx: &Transaction,
    caller: &Caller,
    id: WebhookId,
    changes: &ValidChanges,
    config: &mut Config,
) -> AppResult<()> {
    let before = config.clone();
    changes.apply(app, id, config)?;
    let has_new_headers = (&config.sealed_headers, &config.sealed_oauth2)
        != (&before.sealed_headers, &before.sealed_oauth2);
    if let Some(name) = changes.format().or(before.format.as_deref()) {
        let named = formats::hold(tx, "format", name).await?;
        config.format = (!named.is_cablegram()).then(|| named.name.clone());
        if has_new_headers || config.format != before.format {
            let (format, headers) =
                (named.parse(&app.settings.brand)?, open_headers(app, id, config));
            let from_oauth2 = config.sealed_oauth2.as_ref().map(|_| "Authorization");
            let mut names = headers.iter().map(|(name, _)| name).chain(from_oauth2);
            if let Some(name) = names.find(|name| format.sets_header(name)) {
                let message = format!("The header {name} is set by the format {}", named.name);
                return Err(AppError::bad_field("headers", message));
            }
        }
    }
    let added = config.routing_bytes().saturating_sub(before.routing_bytes());
    if added > 0 && webhooks::routing_bytes(tx, caller.org).await? + added > MAX_ROUTING_BYTES {
        let message = "The events and filters of the org's webhooks are together over the limit \
                       of 32 MiB";
        return Err(AppError::bad_field("events", message));
    }
    Ok(())
}

pub(in crate::use_cases) async fn check_webhook_limit(
    tx: &Transaction,
    caller: &Caller,
) -> AppResult<()> {
    if !orgs::lock(tx, caller.org).await? {
        return Err(ErrorCode::OrgNotFound.into());
    }
    if webhooks::count(tx, caller.org).await? >= MAX_WEBHOOKS {
        return Err(ErrorCode::WebhookLimitReached.into());
    }
    Ok(())
}

pub(in crate::use_cases) async fn save(
    tx: &Transaction,
    caller: &Caller,
    id: WebhookId,
    config: &Config,
    action: AuditAction,
    changes: Value,
) -> AppResult<Webhook> {
    let editor = Editor { by: caller.actor.to_string(), via: caller.via.as_str() };
    webhooks::save(tx, caller.org, id, config, &editor).await.map_err(|error| match error {
        StoreError::Duplicate { .. } => {
            let message = "Another of the org's webhooks has this external_id.";
            AppError::new(ErrorCode::ExternalIdTaken, message)
        }
        error => error.into(),
    })?;
    audit::record(tx, caller, action, id, changes).await?;
    Ok(webhooks::find(tx, caller.org, id).await?.ok_or(ErrorCode::WebhookNotFound)?)
}

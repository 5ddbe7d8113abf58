//! The use cases on a webhook.

use cablegram_core::id::WebhookId;
use cablegram_core::scope::Scope;
use cablegram_core::signing::Secret;
use cablegram_store::webhooks::{self, Config, Editor, PreviousSecret, Webhook};
use cablegram_store::{Db, Transaction, orgs};
use chrono::{TimeDelta, Utc};
use serde_json::{Value, json};

use super::changes::{WebhookChanges, parse_secret};
use super::secrets::encrypt;
use crate::access::Caller;
use crate::app::App;
use crate::error::{AppError, AppResult, ErrorCode, Location, ValidationKind};
use crate::use_cases::audit::{self, AuditAction};

const MAX_WEBHOOKS: i64 = 1000;
/// For all of an org's webhooks. The cache of routings must have room for this.
const MAX_ROUTING_BYTES: usize = 32 << 20;
const DEFAULT_OVERLAP: TimeDelta = TimeDelta::hours(24);
const MAX_OVERLAP: TimeDelta = TimeDelta::days(365);

/// `changes` must hold events, a secret, and a URL unless it sets `pull`.
pub async fn create(app: &App, caller: &Caller, changes: WebhookChanges) -> AppResult<Webhook> {
    caller.require(Scope::WebhooksWrite)?;
    let missing =
        |field| AppError::invalid(Location::body(field), ValidationKind::Missing, "Field required");
    if changes.url.is_none() && changes.pull != Some(true) {
        return Err(missing("url"));
    }
    if changes.events.is_none() {
        return Err(missing("events"));
    }
    if changes.secret.is_none() {
        return Err(missing("secret"));
    }
    let changes = changes.validate(app, caller.org).await?;
    let (id, mut config) = (WebhookId::generate(), Config::default());
    changes.apply(app, id, &mut config)?;

    let tx = app.db.share_of(caller.org).begin().await?;
    check_webhook_limit(&tx, caller).await?;
    check_routing_limit(&tx, caller, config.routing_bytes()).await?;
    save(tx, caller, id, &config, AuditAction::WebhookCreated, changes.for_audit()).await
}

pub async fn get(app: &App, caller: &Caller, id: WebhookId) -> AppResult<Webhook> {
    caller.require(Scope::WebhooksRead)?;
    find_unarchived(&app.db.share_of(caller.org), caller, id).await
}

pub async fn get_including_archived(
    app: &App,
    caller: &Caller,
    id: WebhookId,
) -> AppResult<Webhook> {
    caller.require(Scope::WebhooksRead)?;
    Ok(webhooks::find(&app.db.share_of(caller.org), caller.org, id)
        .await?
        .ok_or(ErrorCode::WebhookNotFound)?)
}

pub async fn update(
    app: &App,
    caller: &Caller,
    id: WebhookId,
    changes: WebhookChanges,
) -> AppResult<Webhook> {
    caller.require(Scope::WebhooksWrite)?;
    let may_be_archived = changes.archived == Some(false);
    let editable = |webhook: Option<Webhook>| {
        let config = webhook.map(|webhook| webhook.config);
        config
            .filter(|it| may_be_archived || it.archived_at.is_none())
            .ok_or(ErrorCode::WebhookNotFound)
    };
    // Validation may wait for DNS, so it happens before the row is locked.
    editable(webhooks::find(&app.db.share_of(caller.org), caller.org, id).await?)?;
    let changes = changes.validate(app, caller.org).await?;

    let tx = app.db.share_of(caller.org).begin().await?;
    let mut config = editable(webhooks::lock(&tx, caller.org, id).await?)?;
    let was_archived = config.archived_at.is_some();
    let bytes_before = config.routing_bytes();
    changes.apply(app, id, &mut config)?;
    check_routing_limit(&tx, caller, config.routing_bytes().saturating_sub(bytes_before)).await?;
    let action = match (was_archived, config.archived_at.is_some()) {
        (false, true) => AuditAction::WebhookArchived,
        (true, false) => {
            check_webhook_limit(&tx, caller).await.map(|()| AuditAction::WebhookRestored)?
        }
        _ => AuditAction::WebhookUpdated,
    };
    save(tx, caller, id, &config, action, changes.for_audit()).await
}

/// Its open deliveries are cancelled, and its history stays.
pub async fn archive(app: &App, caller: &Caller, id: WebhookId) -> AppResult<Webhook> {
    update(app, caller, id, WebhookChanges { archived: Some(true), ..Default::default() }).await
}

/// Sets `secret` or a generated one. The old secret signs too until the overlap ends.
pub async fn rotate_secret(
    app: &App,
    caller: &Caller,
    id: WebhookId,
    secret: Option<&str>,
    overlap_seconds: Option<u32>,
) -> AppResult<Secret> {
    caller.require(Scope::WebhooksWrite)?;
    let tx = app.db.share_of(caller.org).begin().await?;
    let mut config = unarchived(webhooks::lock(&tx, caller.org, id).await?)?.config;
    let secret = secret.map_or_else(|| Ok(Secret::generate()), parse_secret)?;
    let overlap = overlap_seconds.map_or(DEFAULT_OVERLAP, |it| TimeDelta::seconds(it.into()));
    if overlap > MAX_OVERLAP {
        return Err(AppError::bad_field("overlap_seconds", "Is more than the limit of 365 days"));
    }

    let sealed = encrypt(app, id, secret.expose().as_bytes())?;
    let previous = std::mem::replace(&mut config.sealed_secret, sealed);
    config.previous_secret = (!overlap.is_zero())
        .then(|| PreviousSecret { sealed: previous, expires_at: Utc::now() + overlap });
    let changes = json!({"overlap_seconds": overlap.num_seconds()});
    save(tx, caller, id, &config, AuditAction::WebhookSecretRotated, changes).await?;
    Ok(secret)
}

/// Checks no scope: for use cases that have checked their own.
pub async fn find_unarchived(db: &impl Db, caller: &Caller, id: WebhookId) -> AppResult<Webhook> {
    unarchived(webhooks::find(db, caller.org, id).await?)
}

fn unarchived(webhook: Option<Webhook>) -> AppResult<Webhook> {
    Ok(webhook.filter(|it| it.config.archived_at.is_none()).ok_or(ErrorCode::WebhookNotFound)?)
}

async fn check_webhook_limit(tx: &Transaction, caller: &Caller) -> AppResult<()> {
    if !orgs::lock(tx, caller.org).await? {
        return Err(ErrorCode::OrgNotFound.into());
    }
    if webhooks::count(tx, caller.org).await? >= MAX_WEBHOOKS {
        return Err(ErrorCode::WebhookLimitReached.into());
    }
    Ok(())
}

async fn check_routing_limit(tx: &Transaction, caller: &Caller, added: usize) -> AppResult<()> {
    if added > 0 && webhooks::routing_bytes(tx, caller.org).await? + added > MAX_ROUTING_BYTES {
        let message = "The events and filters of the org's webhooks are together over the limit \
                       of 32 MiB";
        return Err(AppError::bad_field("events", message));
    }
    Ok(())
}

async fn save(
    tx: Transaction,
    caller: &Caller,
    id: WebhookId,
    config: &Config,
    action: AuditAction,
    changes: Value,
) -> AppResult<Webhook> {
    let editor = Editor { by: caller.actor.to_string(), via: caller.via.as_str() };
    webhooks::save(&tx, caller.org, id, config, &editor).await?;
    audit::record(&tx, caller, action, id, changes).await?;
    let webhook = webhooks::find(&tx, caller.org, id).await?.ok_or(ErrorCode::WebhookNotFound)?;
    tx.commit().await?;
    Ok(webhook)
}

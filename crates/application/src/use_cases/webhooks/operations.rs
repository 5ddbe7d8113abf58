//! The use cases on a webhook.

use cablegram_core::id::WebhookId;
use cablegram_core::scope::Scope;
use cablegram_core::signing::Secret;
use cablegram_store::Db;
use cablegram_store::imports;
use cablegram_store::webhooks::{self, Config, PreviousSecret, Webhook};
use chrono::{TimeDelta, Utc};
use serde_json::json;

use super::changes::{WebhookChanges, parse_secret};
use super::headers;
use super::saving::{apply, check_webhook_limit, insert, save};
use super::secrets::{encrypt, open, open_secret};
use crate::access::Caller;
use crate::app::App;
use crate::error::{AppError, AppResult, ErrorCode};
use crate::use_cases::audit::AuditAction;
use crate::warning::Warning;

const DEFAULT_OVERLAP: TimeDelta = TimeDelta::hours(24);
const MAX_OVERLAP: TimeDelta = TimeDelta::days(365);
/// Each costs a signature of every request.
const MAX_PREVIOUS_SECRETS: usize = 10;

pub struct NewSecret {
    pub secret: Secret,
    /// If the webhook signs with Ed25519. Its receiver then needs this, and not the secret.
    pub public_key: Option<String>,
    pub warnings: Vec<Warning>,
}

/// `changes` must hold events, a secret, and a URL unless it sets `pull`.
pub async fn create(app: &App, caller: &Caller, changes: WebhookChanges) -> AppResult<Webhook> {
    caller.require(Scope::WebhooksWrite)?;
    if changes.url.is_none() && changes.pull != Some(true) {
        return Err(AppError::missing_field("url"));
    }
    if changes.events.is_none() {
        return Err(AppError::missing_field("events"));
    }
    if changes.secret.is_none() {
        return Err(AppError::missing_field("secret"));
    }
    let changes = changes.validate(app, caller.org, &Config::default()).await?;
    let tx = app.db.share_of(caller.org).begin().await?;
    let webhook = insert(app, &tx, caller, &changes, Config::default()).await?;
    tx.commit().await?;
    Ok(webhook)
}

/// The webhook that has `name` as its id, its imported id or its `external_id`.
pub async fn resolve(app: &App, caller: &Caller, name: &str) -> AppResult<WebhookId> {
    if name.contains('\0') {
        return Err(ErrorCode::WebhookNotFound.into());
    }
    let store = app.db.share_of(caller.org);
    let found = webhooks::resolve(&store, caller.org, name.parse().ok(), name).await?;
    Ok(found.ok_or(ErrorCode::WebhookNotFound)?)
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
    let current = editable(webhooks::find(&app.db.share_of(caller.org), caller.org, id).await?)?;
    let changes = changes.validate(app, caller.org, &current).await?;

    let tx = app.db.share_of(caller.org).begin().await?;
    let mut config = editable(webhooks::lock(&tx, caller.org, id).await?)?;
    let before = config.clone();
    apply(app, &tx, caller, id, &changes, &mut config).await?;
    if let Some(names) = headers::sole_changes(app, id, &before, &config) {
        imports::note_header_change(&tx, id, &names).await?;
    }
    let action = match (before.archived_at.is_some(), config.archived_at.is_some()) {
        (false, true) => AuditAction::WebhookArchived,
        (true, false) => {
            check_webhook_limit(&tx, caller).await.map(|()| AuditAction::WebhookRestored)?
        }
        _ => AuditAction::WebhookUpdated,
    };
    let webhook = save(&tx, caller, id, &config, action, changes.for_audit()).await?;
    tx.commit().await?;
    Ok(webhook)
}

/// Its open deliveries are cancelled, and its history stays.
pub async fn archive(app: &App, caller: &Caller, id: WebhookId) -> AppResult<Webhook> {
    update(app, caller, id, WebhookChanges { archived: Some(true), ..Default::default() }).await
}

/// Sets `secret` or a generated one. The old secret signs too until the overlap ends, and so does
/// each earlier one until its own does.
pub async fn rotate_secret(
    app: &App,
    caller: &Caller,
    id: WebhookId,
    secret: Option<&str>,
    overlap_seconds: Option<u32>,
) -> AppResult<NewSecret> {
    caller.require(Scope::WebhooksWrite)?;
    let tx = app.db.share_of(caller.org).begin().await?;
    let webhook = unarchived(webhooks::lock(&tx, caller.org, id).await?)?;
    let format = webhook.format.parse(&app.settings.brand)?;
    let current = open_secret(app, &webhook);
    let generate = || Ok(format.generate_secret(current.as_ref()));
    let secret = secret.map_or_else(generate, parse_secret)?;
    let mut config = webhook.config;
    let overlap = overlap_seconds.map_or(DEFAULT_OVERLAP, |it| TimeDelta::seconds(it.into()));
    if overlap > MAX_OVERLAP {
        return Err(AppError::bad_field("overlap_seconds", "Is more than the limit of 365 days"));
    }

    let sealed = encrypt(app, id, secret.expose().as_bytes())?;
    let previous = std::mem::replace(&mut config.sealed_secret, sealed);
    let (now, previous_secrets) = (Utc::now(), &mut config.previous_secrets);
    // A secret that cannot be decrypted would keep the webhook from being sent to.
    previous_secrets.retain(|it| it.expires_at > now && open(app, id, &it.sealed).is_some());
    let mut warnings = Warning::about_secret(secret.expose());
    if overlap.is_zero() && !previous_secrets.is_empty() {
        warnings.push(Warning::EarlierSecretsStillSign);
    }
    if !overlap.is_zero() && current.is_some_and(|it| it.expose() != secret.expose()) {
        previous_secrets.insert(0, PreviousSecret { sealed: previous, expires_at: now + overlap });
    }
    if previous_secrets.len() > MAX_PREVIOUS_SECRETS {
        previous_secrets.truncate(MAX_PREVIOUS_SECRETS);
        warnings.push(Warning::OldestSecretEnded { limit: MAX_PREVIOUS_SECRETS });
    }
    let changes = json!({"overlap_seconds": overlap.num_seconds()});
    save(&tx, caller, id, &config, AuditAction::WebhookSecretRotated, changes).await?;
    tx.commit().await?;
    Ok(NewSecret { public_key: format.public_key(&secret), secret, warnings })
}

/// Checks no scope: for use cases that have checked their own.
pub async fn find_unarchived(db: &impl Db, caller: &Caller, id: WebhookId) -> AppResult<Webhook> {
    unarchived(webhooks::find(db, caller.org, id).await?)
}

fn unarchived(webhook: Option<Webhook>) -> AppResult<Webhook> {
    Ok(webhook.filter(|it| it.config.archived_at.is_none()).ok_or(ErrorCode::WebhookNotFound)?)
}

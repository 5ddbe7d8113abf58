//! Creating, reading, changing and archiving webhooks.

mod changes;
mod sealing;

use cablegram_core::id::WebhookId;
use cablegram_core::scope::Scope;
use cablegram_core::signing::Secret;
use cablegram_store::webhooks::{self, Config, Editor, Webhook};
use cablegram_store::{Db, Transaction, orgs};
use chrono::{TimeDelta, Utc};
use serde_json::{Value, json};

pub use self::changes::WebhookChanges;
pub use self::sealing::{masked_headers, secret_ending};
use super::audit;
use crate::access::Caller;
use crate::app::App;
use crate::error::{ApiError, ApiResult, Code, Fault, Location};

const MAX_WEBHOOKS: i64 = 1000;
const DEFAULT_OVERLAP: TimeDelta = TimeDelta::hours(24);
const LONGEST_OVERLAP: TimeDelta = TimeDelta::days(365);

/// `changes` must hold events, a secret, and a URL unless it sets `pull`.
pub async fn create(app: &App, caller: &Caller, changes: WebhookChanges) -> ApiResult<Webhook> {
    caller.require(Scope::WebhooksWrite)?;
    let missing =
        |field| ApiError::invalid(Location::body(field), Fault::Missing, "Field required");
    if changes.url.is_none() && changes.pull != Some(true) {
        return Err(missing("url"));
    }
    if changes.events.is_none() {
        return Err(missing("events"));
    }
    if changes.secret.is_none() {
        return Err(missing("secret"));
    }
    let changes = changes.check(app).await?;
    let (id, mut config) = (WebhookId::generate(), Config::default());
    changes.apply(app, id, &mut config)?;

    let tx = app.store.begin().await?;
    make_room(&tx, caller).await?;
    save(tx, caller, id, &config, "webhook.created", changes.for_audit()).await
}

/// Newest first, less those archived.
pub async fn list(app: &App, caller: &Caller) -> ApiResult<Vec<Webhook>> {
    caller.require(Scope::WebhooksRead)?;
    Ok(webhooks::list(&app.store, caller.org).await?)
}

pub async fn get(app: &App, caller: &Caller, id: WebhookId) -> ApiResult<Webhook> {
    caller.require(Scope::WebhooksRead)?;
    find_live(&app.store, caller, id).await
}

pub async fn get_even_archived(app: &App, caller: &Caller, id: WebhookId) -> ApiResult<Webhook> {
    caller.require(Scope::WebhooksRead)?;
    Ok(webhooks::find(&app.store, caller.org, id).await?.ok_or(Code::WebhookNotFound)?)
}

pub async fn update(
    app: &App,
    caller: &Caller,
    id: WebhookId,
    changes: WebhookChanges,
) -> ApiResult<Webhook> {
    caller.require(Scope::WebhooksWrite)?;
    let may_be_archived = changes.archived == Some(false);
    let editable = |webhook: Option<Webhook>| {
        let config = webhook.map(|webhook| webhook.config);
        config.filter(|it| may_be_archived || it.archived_at.is_none()).ok_or(Code::WebhookNotFound)
    };
    // Checking may wait for a name server, so it happens before the row is locked.
    editable(webhooks::find(&app.store, caller.org, id).await?)?;
    let changes = changes.check(app).await?;

    let tx = app.store.begin().await?;
    let mut config = editable(webhooks::lock(&tx, caller.org, id).await?)?;
    let was_archived = config.archived_at.is_some();
    changes.apply(app, id, &mut config)?;
    let action = match (was_archived, config.archived_at.is_some()) {
        (false, true) => "webhook.archived",
        (true, false) => make_room(&tx, caller).await.map(|()| "webhook.restored")?,
        _ => "webhook.updated",
    };
    save(tx, caller, id, &config, action, changes.for_audit()).await
}

/// Its open deliveries are cancelled, and its history stays.
pub async fn archive(app: &App, caller: &Caller, id: WebhookId) -> ApiResult<Webhook> {
    update(app, caller, id, WebhookChanges { archived: Some(true), ..Default::default() }).await
}

/// Sets `secret` or a generated one. The old secret signs too until the overlap ends.
pub async fn rotate_secret(
    app: &App,
    caller: &Caller,
    id: WebhookId,
    secret: Option<&str>,
    overlap_seconds: Option<u32>,
) -> ApiResult<Secret> {
    caller.require(Scope::WebhooksWrite)?;
    let tx = app.store.begin().await?;
    let mut config = live(webhooks::lock(&tx, caller.org, id).await?)?.config;
    let secret = secret.map_or_else(|| Ok(Secret::generate()), changes::parse_secret)?;
    let overlap = overlap_seconds.map_or(DEFAULT_OVERLAP, |it| TimeDelta::seconds(it.into()));
    if overlap > LONGEST_OVERLAP {
        return Err(ApiError::bad_field("overlap_seconds", "Is more than the limit of 365 days"));
    }

    let sealed = sealing::seal(app, id, secret.expose().as_bytes())?;
    let previous = std::mem::replace(&mut config.sealed_secret, sealed);
    config.sealed_previous_secret = (!overlap.is_zero()).then(|| (previous, Utc::now() + overlap));
    let changes = json!({"overlap_seconds": overlap.num_seconds()});
    save(tx, caller, id, &config, "webhook.secret_rotated", changes).await?;
    Ok(secret)
}

/// For use cases that have checked a scope of their own.
pub async fn find_live(db: &impl Db, caller: &Caller, id: WebhookId) -> ApiResult<Webhook> {
    live(webhooks::find(db, caller.org, id).await?)
}

fn live(webhook: Option<Webhook>) -> ApiResult<Webhook> {
    Ok(webhook.filter(|it| it.config.archived_at.is_none()).ok_or(Code::WebhookNotFound)?)
}

async fn make_room(tx: &Transaction, caller: &Caller) -> ApiResult<()> {
    if !orgs::lock(tx, caller.org).await? {
        return Err(Code::OrgNotFound.into());
    }
    if webhooks::count(tx, caller.org).await? >= MAX_WEBHOOKS {
        return Err(Code::WebhookLimitReached.into());
    }
    Ok(())
}

async fn save(
    tx: Transaction,
    caller: &Caller,
    id: WebhookId,
    config: &Config,
    action: &str,
    changes: Value,
) -> ApiResult<Webhook> {
    let editor = Editor { by: caller.actor.to_string(), via: caller.via.as_str() };
    webhooks::save(&tx, caller.org, id, config, &editor).await?;
    audit::record(&tx, caller, action, id, changes).await?;
    let webhook = webhooks::find(&tx, caller.org, id).await?.ok_or(Code::WebhookNotFound)?;
    tx.commit().await?;
    Ok(webhook)
}

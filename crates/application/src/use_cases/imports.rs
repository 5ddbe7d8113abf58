//! Importing an org and one of its webhooks from another sender.
//!
//! An import can be repeated. It brings over what has changed at the source, but never overwrites what
//! has been changed here.

use cablegram_core::id::{OrgId, WebhookId};
use cablegram_core::operator_scope::OperatorScope;
use cablegram_core::scope::Scope;
use cablegram_store::imports::{self, Counterpart};
use cablegram_store::orgs::Org;
use cablegram_store::webhooks::{Config, Webhook};
use cablegram_store::{self as store, Transaction};
use serde::Serialize;
use sha2::{Digest, Sha256};

use super::audit::{self, AuditAction};
use super::labels;
use super::orgs::{self, OrgChanges};
use super::text::check_text;
use super::webhooks::{self, ValidChanges, WebhookChanges, saving};
use crate::access::{Caller, Operator};
use crate::app::App;
use crate::error::{AppError, AppResult, ErrorCode};
use crate::fairness::Owner;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    Created,
    Updated,
    Unchanged,
    /// It differs from the source, and stays as it is because it was made or changed here.
    Kept,
}

pub struct WebhookImport {
    /// The webhook is known by this, or else by its `external_id`, or else by its URL.
    pub imported_id: Option<String>,
    /// Headers whose values the source would not reveal. Setting them here is no change of our own.
    pub withheld_headers: Vec<String>,
    pub changes: WebhookChanges,
}

pub struct Imported {
    pub org: (OrgId, Outcome),
    pub webhook: Option<(Webhook, Outcome)>,
}

/// The org is known by its `imported_id`, or else by its `external_id`. Both are stored, or neither.
pub async fn import(
    app: &App,
    operator: &Operator,
    org: OrgChanges,
    webhook: Option<WebhookImport>,
    is_dry_run: bool,
) -> AppResult<Imported> {
    operator.require(OperatorScope::OrgsManage)?;
    let webhook = match webhook {
        Some(webhook) => {
            operator.require(Scope::WebhooksWrite)?;
            Some(ValidImport::new(app, webhook).await?)
        }
        None => None,
    };
    let tx = app.db.share_of(Owner::Operator).begin().await?;
    let org = import_org(&tx, operator, org).await?;
    let webhook = match webhook {
        Some(webhook) => Some(webhook.store(app, &tx, &operator.acting_for(org.0)).await?),
        None => None,
    };
    if !is_dry_run {
        app.versions.commit(tx).await?;
    }
    Ok(Imported { org, webhook })
}

async fn import_org(
    tx: &Transaction,
    operator: &Operator,
    mut changes: OrgChanges,
) -> AppResult<(OrgId, Outcome)> {
    let Some(org) = find_org(tx, &changes).await? else {
        changes.name = changes.name.or_else(|| changes.external_id.clone().flatten());
        return Ok((orgs::insert(tx, operator, &changes).await?.id, Outcome::Created));
    };
    // Without an id from the source, the fields only name the org.
    if changes.imported_id.is_none() {
        return Ok((org.id, Outcome::Unchanged));
    }
    let is_same = changes.name.as_ref().is_none_or(|name| name.trim() == org.name)
        && changes.external_id.as_ref().is_none_or(|id| *id == org.external_id)
        && changes.metadata.as_ref().is_none_or(|metadata| *metadata == org.metadata)
        && changes.throttle_rate.is_none_or(|rate| rate.map(i32::from) == org.throttle_rate);
    let outcome = match (is_same, org.updated_at) {
        (true, _) if org.imported_id.is_some() => return Ok((org.id, Outcome::Unchanged)),
        (false, Some(_)) if org.imported_id.is_some() => return Ok((org.id, Outcome::Kept)),
        (false, Some(_)) => {
            changes = OrgChanges { imported_id: changes.imported_id, ..OrgChanges::default() };
            Outcome::Kept
        }
        _ => Outcome::Updated,
    };
    let (_, audited) = orgs::apply(tx, org.id, &changes, true).await?;
    audit::record(tx, &operator.acting_for(org.id), AuditAction::OrgUpdated, org.id, audited)
        .await?;
    Ok((org.id, outcome))
}

async fn find_org(tx: &Transaction, changes: &OrgChanges) -> AppResult<Option<Org>> {
    let external_id = changes.external_id.as_ref().and_then(Option::as_deref);
    let imported_id = changes.imported_id.as_deref();
    if imported_id.or(external_id).is_none() {
        return Err(AppError::bad_field("org", "Needs an imported_id or an external_id"));
    }
    for name in imported_id.into_iter().chain(external_id) {
        let name = labels::parse_id("org", name)?;
        imports::lock(tx, name).await?;
        let Some(id) = store::orgs::resolve(tx, name).await? else { continue };
        let org = store::orgs::find(tx, id).await?.ok_or(ErrorCode::OrgNotFound)?;
        let is_another = org.imported_id.as_deref().zip(imported_id).is_some_and(|(a, b)| a != b);
        let owner = match id {
            OrgId::OPERATOR => "the built-in org",
            _ if is_another => "an org that was imported under another id",
            _ => return Ok(Some(org)),
        };
        return Err(AppError::new(ErrorCode::ExternalIdTaken, format!("{name} names {owner}.")));
    }
    Ok(None)
}

struct ValidImport {
    imported_id: Option<String>,
    /// The id by which the source knows it.
    source_id: Option<String>,
    /// In lower case.
    withheld_headers: Vec<String>,
    changes: ValidChanges,
}

impl ValidImport {
    async fn new(
        app: &App,
        WebhookImport { imported_id, withheld_headers, changes }: WebhookImport,
    ) -> AppResult<Self> {
        let imported_id = imported_id.as_deref().map(|id| labels::parse_id("imported_id", id));
        let imported_id = imported_id.transpose()?.map(str::to_owned);
        let source_id = imported_id.clone().or(changes.external_id.clone().flatten());
        withheld_headers.iter().try_for_each(|name| check_text("withheld_headers", name))?;
        let withheld_headers = withheld_headers.iter().map(|name| name.to_lowercase()).collect();
        // The org may not exist yet, so the look-up counts as the operator's.
        let changes = changes.validate(app, OrgId::OPERATOR, &Default::default()).await?;
        Ok(Self { imported_id, source_id, withheld_headers, changes })
    }

    async fn store(
        mut self,
        app: &App,
        tx: &Transaction,
        caller: &Caller,
    ) -> AppResult<(Webhook, Outcome)> {
        let url = self.changes.url();
        let key = Sha256::digest(self.source_id.as_deref().or(url).unwrap_or_default());
        let by_url = url.filter(|_| self.imported_id.is_none());
        let (webhook, outcome) = match imports::find(tx, caller.org, &key, by_url).await? {
            Some(counterpart) => self.update(app, tx, caller, counterpart.webhook, &key).await?,
            None => {
                let config = Config { imported_id: self.imported_id, ..Config::default() };
                (saving::insert(app, tx, caller, &self.changes, config).await?, Outcome::Created)
            }
        };
        if matches!(outcome, Outcome::Created | Outcome::Updated) {
            imports::record(tx, caller.org, &key, webhook.id, &self.withheld_headers).await?;
        }
        Ok((webhook, outcome))
    }

    async fn update(
        &mut self,
        app: &App,
        tx: &Transaction,
        caller: &Caller,
        id: WebhookId,
        key: &[u8],
    ) -> AppResult<(Webhook, Outcome)> {
        let current = store::webhooks::lock(tx, caller.org, id).await?;
        let current = current.ok_or(ErrorCode::WebhookNotFound)?;
        self.changes.keep_secret_if(webhooks::open_secret(app, &current).as_ref());
        let mut config = current.config.clone();
        saving::apply(app, tx, caller, id, &self.changes, &mut config).await?;
        if config == current.config && config.archived_at.is_none() {
            return Ok((current, Outcome::Unchanged));
        }
        // Read again now that the webhook is locked.
        let Some(Counterpart { is_as_imported: true, .. }) =
            imports::find(tx, caller.org, key, None).await?
        else {
            return Ok((current, Outcome::Kept));
        };
        let (action, audited) = (AuditAction::WebhookUpdated, self.changes.for_audit());
        Ok((saving::save(tx, caller, id, &config, action, audited).await?, Outcome::Updated))
    }
}

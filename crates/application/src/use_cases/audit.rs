//! Writing and reading the audit log.

use std::fmt::Display;

use cablegram_core::id::AuditId;
use cablegram_core::scope::Scope;
use cablegram_store::Transaction;
use cablegram_store::audit::{self, AuditEntry};
use serde_json::Value;

use super::pagination::{Page, PageRequest};
use crate::access::Principal;
use crate::app::App;
use crate::error::AppResult;

/// A kind of change that a use case makes.
#[derive(Clone, Copy, Debug, strum::IntoStaticStr)]
pub enum AuditAction {
    #[strum(serialize = "api_key.created")]
    ApiKeyCreated,
    #[strum(serialize = "api_key.revoked")]
    ApiKeyRevoked,
    #[strum(serialize = "api_key.rotated")]
    ApiKeyRotated,
    #[strum(serialize = "delivery.retried")]
    DeliveryRetried,
    #[strum(serialize = "attempt.expunged")]
    AttemptExpunged,
    #[strum(serialize = "event.cancelled")]
    EventCancelled,
    #[strum(serialize = "event.expunged")]
    EventExpunged,
    #[strum(serialize = "event_type.deleted")]
    EventTypeDeleted,
    #[strum(serialize = "event_type.saved")]
    EventTypeSaved,
    #[strum(serialize = "format.deleted")]
    FormatDeleted,
    #[strum(serialize = "format.made_default")]
    FormatMadeDefault,
    #[strum(serialize = "format.saved")]
    FormatSaved,
    #[strum(serialize = "operator.signed_in")]
    OperatorSignedIn,
    #[strum(serialize = "operator_key.created")]
    OperatorKeyCreated,
    #[strum(serialize = "operator_key.revoked")]
    OperatorKeyRevoked,
    #[strum(serialize = "operator_key.rotated")]
    OperatorKeyRotated,
    #[strum(serialize = "org.created")]
    OrgCreated,
    #[strum(serialize = "org.erased")]
    OrgErased,
    #[strum(serialize = "org.updated")]
    OrgUpdated,
    #[strum(serialize = "portal_link.created")]
    PortalLinkCreated,
    #[strum(serialize = "webhook.archived")]
    WebhookArchived,
    #[strum(serialize = "webhook.created")]
    WebhookCreated,
    #[strum(serialize = "webhook.recovery_started")]
    WebhookRecoveryStarted,
    #[strum(serialize = "webhook.recovery_stopped")]
    WebhookRecoveryStopped,
    #[strum(serialize = "webhook.restored")]
    WebhookRestored,
    #[strum(serialize = "webhook.secret_read")]
    WebhookSecretRead,
    #[strum(serialize = "webhook.secret_rotated")]
    WebhookSecretRotated,
    #[strum(serialize = "webhook.updated")]
    WebhookUpdated,
}

impl AuditAction {
    fn as_str(self) -> &'static str {
        self.into()
    }

    fn resource_type(self) -> &'static str {
        use AuditAction::*;
        match self {
            ApiKeyCreated | ApiKeyRevoked | ApiKeyRotated => "api_key",
            DeliveryRetried => "delivery",
            EventTypeDeleted | EventTypeSaved => "event_type",
            AttemptExpunged => "attempt",
            EventCancelled | EventExpunged => "event",
            FormatDeleted | FormatMadeDefault | FormatSaved => "format",
            OperatorSignedIn => "operator",
            OperatorKeyCreated | OperatorKeyRevoked | OperatorKeyRotated => "operator_key",
            OrgCreated | OrgErased | OrgUpdated => "org",
            PortalLinkCreated => "portal_link",
            WebhookArchived
            | WebhookCreated
            | WebhookRecoveryStarted
            | WebhookRecoveryStopped
            | WebhookRestored
            | WebhookSecretRead
            | WebhookSecretRotated
            | WebhookUpdated => "webhook",
        }
    }
}

/// Records a change. `changes` is an object of the new values, and must hold no secret. Its null
/// fields are dropped.
pub(crate) async fn record(
    tx: &Transaction,
    principal: impl Into<Principal>,
    action: AuditAction,
    resource_id: impl Display,
    mut changes: Value,
) -> AppResult<()> {
    let principal = principal.into();
    let (org_id, actor, via) = match principal {
        Principal::Org(caller) => (Some(caller.org), caller.actor, caller.via),
        Principal::Operator(operator) => (None, operator.actor, operator.via),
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
        action: action.as_str().to_owned(),
        resource_type: action.resource_type().to_owned(),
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
) -> AppResult<Page<AuditEntry>> {
    principal.require(Scope::AuditRead)?;
    let entries = audit::list(
        &app.db.share_of(principal.owner()),
        principal.org(),
        page.position()?,
        page.rows_to_fetch(),
    )
    .await?;
    Ok(page.paginate(entries, |entry| entry.id))
}

//! Removing an event's data or a receiver's response from history.

use cablegram_core::id::{AttemptId, EventId};
use cablegram_core::scope::Scope;
use cablegram_store::history::expunging;
use serde_json::json;

use crate::access::Caller;
use crate::app::App;
use crate::error::{AppResult, ErrorCode};
use crate::use_cases::audit::{self, AuditAction};

/// The event is never sent again, but for an attempt that has already begun.
pub async fn expunge_event(app: &App, caller: &Caller, event: EventId) -> AppResult<()> {
    caller.require(Scope::EventsPublish)?;
    let tx = app.db.share_of(caller.org).begin().await?;
    if !expunging::event_data(&tx, caller.org, event).await? {
        return Err(ErrorCode::EventNotFound.into());
    }
    audit::record(&tx, caller, AuditAction::EventExpunged, event, json!({})).await?;
    Ok(tx.commit().await?)
}

pub async fn expunge_response(
    app: &App,
    caller: &Caller,
    event: EventId,
    attempt: AttemptId,
) -> AppResult<()> {
    caller.require(Scope::EventsPublish)?;
    let tx = app.db.share_of(caller.org).begin().await?;
    if !expunging::response(&tx, caller.org, event, attempt).await? {
        return Err(ErrorCode::AttemptNotFound.into());
    }
    audit::record(&tx, caller, AuditAction::AttemptExpunged, attempt, json!({})).await?;
    Ok(tx.commit().await?)
}

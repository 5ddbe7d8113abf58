//! The use cases that publish.

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use cablegram_core::event::{NewEvent, Payload, Receipt};
use cablegram_core::id::{EventId, OrgId, WebhookId};
use cablegram_core::labels::Labels;
use cablegram_core::scope::Scope;
use cablegram_platform::trace;
use cablegram_store::publishing::known_keys;

use super::batch::{Batch, Mode, Outcome};
use super::orgs::OrgNames;
use super::validation::validate;
use crate::access::{Caller, Principal};
use crate::app::App;
use crate::catalog::is_valid_name;
use crate::error::{AppError, AppResult};
use crate::publisher::{OrgEvent, Published};
use crate::use_cases::text;

/// The default type and data of a test event.
pub const TEST_TYPE: &str = "webhook.test";
pub const TEST_DATA: &str = r#"{"test":true}"#;

const KEY_LIFETIMES: RangeInclusive<Duration> =
    Duration::from_hours(24)..=Duration::from_hours(30 * 24);

/// An event as its publisher gave it.
pub struct Submission {
    pub event: NewEvent,
    pub labels: Option<Arc<Labels>>,
    /// The id or `external_id` of its org. By default, the caller's.
    pub org: Option<String>,
}

pub struct BatchOptions {
    /// One event that is refused fails them all.
    pub is_atomic: bool,
    /// For how long the events' idempotency keys are kept, if not for 24 hours.
    pub key_lifetime: Option<Duration>,
}

impl Submission {
    pub fn new(event: NewEvent) -> Self {
        Self { event, labels: None, org: None }
    }

    fn for_org(self, org: OrgId, key_lifetime: Option<Duration>) -> OrgEvent {
        let event = NewEvent { trace_parent: trace::current_trace_parent(), ..self.event };
        OrgEvent { org, event, labels: self.labels, key_lifetime }
    }
}

pub async fn publish(app: &App, principal: &Principal, event: Submission) -> AppResult<Published> {
    only(validate_and_commit(app, principal, vec![Ok(event)], Mode::Single, None).await?)
}

/// Returns an outcome for each of `events`, where one that could not be parsed is an error already.
/// Those that are stored share one commit.
pub async fn publish_batch(
    app: &App,
    principal: &Principal,
    events: Vec<AppResult<Submission>>,
    BatchOptions { is_atomic, key_lifetime }: BatchOptions,
) -> AppResult<Vec<Outcome>> {
    if key_lifetime.is_some_and(|lifetime| !KEY_LIFETIMES.contains(&lifetime)) {
        let message = "Must be from 86400 seconds, a day, to 2592000, which is 30 days";
        return Err(AppError::bad_field("idempotency_ttl", message));
    }
    let mode = if is_atomic { Mode::Atomic } else { Mode::Independent };
    validate_and_commit(app, principal, events, mode, key_lifetime).await
}

/// Like [`publish`], but the type need not be in the catalog, and no schema is applied.
pub async fn publish_uncataloged(
    app: &App,
    caller: &Caller,
    submission: Submission,
) -> AppResult<Receipt> {
    caller.require(Scope::EventsPublish)?;
    if !is_valid_name(&submission.event.event_type) {
        let message = "Must be 1 to 255 letters, digits and the characters . _ : -";
        return Err(AppError::bad_field("event_type", message));
    }
    validate(&submission.event)?;
    commit_one(app, caller, submission).await
}

/// Queues one attempt at `webhook`, even if it is disabled. The type need not be in the catalog.
pub async fn send_test(
    app: &App,
    caller: &Caller,
    webhook: WebhookId,
    event_type: &str,
    data: Payload,
) -> AppResult<Receipt> {
    caller.require(Scope::WebhooksWrite)?;
    text::check_short_text("event_type", event_type)?;
    let test = NewEvent { target: Some(webhook), is_test: true, ..NewEvent::new(event_type, data) };
    commit_one(app, caller, Submission::new(test)).await
}

/// The event that was published with this idempotency key.
pub async fn event_with_key(app: &App, caller: &Caller, key: &str) -> AppResult<Option<EventId>> {
    caller.require(Scope::EventsPublish)?;
    let known = known_keys(&app.db.share_of(caller.org), &[(caller.org, key)]).await?;
    Ok(known.into_values().next().map(|receipt| receipt.event_id))
}

async fn validate_and_commit(
    app: &App,
    principal: &Principal,
    events: Vec<AppResult<Submission>>,
    mode: Mode,
    key_lifetime: Option<Duration>,
) -> AppResult<Vec<Outcome>> {
    principal.require(Scope::EventsPublish)?;
    let names = events.iter().flatten().filter_map(|event| event.org.as_deref()).collect();
    let orgs = OrgNames::resolve(app, principal, names).await?;
    let for_its_org = |event: Submission| {
        let org = orgs.org_of(event.org.as_deref())?;
        Ok(event.for_org(org, key_lifetime))
    };
    let mut batch = Batch::new(mode, events.into_iter().map(|event| event.and_then(for_its_org)))?;
    batch.validate(app).await?;
    batch.commit(app).await
}

async fn commit_one(app: &App, caller: &Caller, submission: Submission) -> AppResult<Receipt> {
    let batch = Batch::new(Mode::Single, [Ok(submission.for_org(caller.org, None))])?;
    Ok(only(batch.commit(app).await?)?.receipt)
}

fn only(mut outcomes: Vec<Outcome>) -> Outcome {
    outcomes.pop().ok_or_else(|| AppError::internal(anyhow::anyhow!("an event got no receipt")))?
}

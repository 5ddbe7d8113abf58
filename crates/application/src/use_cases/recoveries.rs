//! Recoveries, which send what a webhook missed: previewing, starting, following and stopping them.

use std::time::Duration;

use cablegram_core::id::{RecoveryId, WebhookId};
use cablegram_core::scope::Scope;
use cablegram_core::status::RecoveryStatus;
use cablegram_store::Db;
use cablegram_store::recoveries::{self, Coverage, Limits, MissedAs, Progress, Range, Subscriber};
use chrono::{DateTime, TimeDelta, Utc};
use serde_json::json;
use tokio::time::{Instant, timeout};

use super::audit::{self, AuditAction};
use super::pagination::{Page, PageRequest};
use super::webhooks;
use crate::access::Caller;
use crate::app::App;
use crate::error::{AppError, AppResult, ErrorCode};

const MAX_RECOVERIES: i64 = 10;
/// How far ahead of ours a client's clock may be.
const CLOCK_SKEW: TimeDelta = TimeDelta::seconds(5);
/// A preview counts for this long, and waits as long for its turn.
const PREVIEW_TIME: Duration = Duration::from_secs(10);
/// Each step is a turn of its own at a connection, so other orgs' reads come in between.
const PREVIEW_STEP: Limits =
    Limits { events: 2000, missed: usize::MAX, time: Duration::from_millis(500) };

/// The times are those at which events were accepted.
pub struct RecoveryRequest {
    /// By default, when the webhook was created.
    pub since: Option<DateTime<Utc>>,
    pub until: Option<DateTime<Utc>>,
    pub coverage: Coverage,
}

/// What a recovery would send.
pub struct Preview {
    pub since: DateTime<Utc>,
    pub until: DateTime<Utc>,
    pub unsuccessful: i64,
    pub awaiting_retry: i64,
    pub never_sent: i64,
    /// False if time ran out, and there may be more.
    pub is_complete: bool,
}

impl Preview {
    pub fn count(&self) -> i64 {
        self.unsuccessful + self.awaiting_retry + self.never_sent
    }
}

impl RecoveryRequest {
    /// A recovery from such a time would cover nothing.
    pub fn starts_in_future(&self) -> bool {
        self.since.is_some_and(|since| since > Utc::now() + CLOCK_SKEW)
    }

    pub fn refuse_future(self) -> AppResult<Self> {
        if self.starts_in_future() {
            return Err(AppError::bad_field("since", "Must not be in the future"));
        }
        Ok(self)
    }

    fn range(&self, caller: &Caller, webhook: WebhookId) -> AppResult<Range> {
        // By the same clock as the ids of events.
        let since = self.since.unwrap_or(webhook.created_at());
        if self.until.is_some_and(|until| until.timestamp() < since.timestamp()) {
            let message = match self.since {
                Some(_) => "Must not be before since",
                None => "Must not be before the webhook was created, unless since is given",
            };
            return Err(AppError::bad_field("until", message));
        }
        Ok(Range::new(caller.org, webhook, since, self.until, self.coverage))
    }
}

/// Sends nothing. For a disabled webhook, it tells what would be sent once that is enabled.
pub async fn preview(
    app: &App,
    caller: &Caller,
    webhook: WebhookId,
    request: &RecoveryRequest,
) -> AppResult<Preview> {
    caller.require(Scope::WebhooksWrite)?;
    let store = app.db.share_of(caller.org);
    // Time may run out, and what was missed is most often recent.
    let mut range = request.range(caller, webhook)?.newest_first();
    let turn = timeout(PREVIEW_TIME, app.previews.acquire(caller.org.into(), 1)).await;
    let _turn = turn.map_err(|_| {
        AppError::new(ErrorCode::Overloaded, "Too many recoveries are being counted at once.")
    })?;
    let webhook = Subscriber::load(&store, &range).await?.ok_or(ErrorCode::WebhookNotFound)?;

    let mut preview = Preview {
        since: range.since(),
        until: range.until,
        unsuccessful: 0,
        awaiting_retry: 0,
        never_sent: 0,
        is_complete: false,
    };
    let deadline = Instant::now() + PREVIEW_TIME;
    while !preview.is_complete && Instant::now() < deadline {
        let batch = recoveries::next_missed(&store, &range, &webhook, PREVIEW_STEP).await?;
        for missed in batch.missed {
            match missed.kind {
                MissedAs::Unsuccessful => preview.unsuccessful += 1,
                MissedAs::AwaitingRetry => preview.awaiting_retry += 1,
                MissedAs::NeverSent => preview.never_sent += 1,
            }
        }
        match batch.cursor {
            Some(event) => range.skip_past(event),
            None => preview.is_complete = true,
        }
    }
    Ok(preview)
}

/// Has a dispatcher send what the webhook missed.
pub async fn start(
    app: &App,
    caller: &Caller,
    webhook: WebhookId,
    request: &RecoveryRequest,
) -> AppResult<Progress> {
    caller.require(Scope::WebhooksWrite)?;
    let tx = app.db.share_of(caller.org).begin().await?;
    let config = webhooks::find_unarchived(&tx, caller, webhook).await?.config;
    let range = request.range(caller, webhook)?;
    if config.disabled_reason.is_some() {
        return Err(ErrorCode::WebhookDisabled.into());
    }
    if recoveries::count_in_progress(&tx, webhook).await? >= MAX_RECOVERIES {
        let message = format!(
            "The webhook is at the limit of {MAX_RECOVERIES} recoveries under way. They go on as \
             its receiver takes what is waiting."
        );
        return Err(AppError::new(ErrorCode::RateLimited, message));
    }
    let id = recoveries::start(&tx, &range).await?;
    let until = request.until.map(|time| time.timestamp());
    let changes = json!({"since": range.since().timestamp(), "until": until});
    audit::record(&tx, caller, AuditAction::WebhookRecoveryStarted, webhook, changes).await?;
    let started = find(&tx, caller, webhook, id).await?;
    tx.commit().await?;
    Ok(started)
}

pub async fn get(
    app: &App,
    caller: &Caller,
    webhook: WebhookId,
    id: RecoveryId,
) -> AppResult<Progress> {
    webhooks::get_including_archived(app, caller, webhook).await?;
    find(&app.db.share_of(caller.org), caller, webhook, id).await
}

/// Newest first.
pub async fn list(
    app: &App,
    caller: &Caller,
    webhook: WebhookId,
    page: &PageRequest,
) -> AppResult<Page<Progress>> {
    webhooks::get_including_archived(app, caller, webhook).await?;
    let (store, before) = (app.db.share_of(caller.org), page.position()?);
    let found = recoveries::list(&store, caller.org, webhook, before, page.rows_to_fetch()).await?;
    Ok(page.paginate(found, |progress| progress.id))
}

/// Oldest first.
pub async fn under_way(app: &App, caller: &Caller, webhook: WebhookId) -> AppResult<Vec<Progress>> {
    caller.require(Scope::WebhooksRead)?;
    Ok(recoveries::under_way(&app.db.share_of(caller.org), caller.org, webhook).await?)
}

/// One that has already ended stays as it is.
pub async fn stop(
    app: &App,
    caller: &Caller,
    webhook: WebhookId,
    id: RecoveryId,
) -> AppResult<Progress> {
    caller.require(Scope::WebhooksWrite)?;
    let tx = app.db.share_of(caller.org).begin().await?;
    webhooks::find_unarchived(&tx, caller, webhook).await?;
    if find(&tx, caller, webhook, id).await?.status == RecoveryStatus::Running {
        recoveries::stop(&tx, caller.org, id, &app.settings.retry_schedule).await?;
        let changes = json!({"recovery_id": id});
        audit::record(&tx, caller, AuditAction::WebhookRecoveryStopped, webhook, changes).await?;
    }
    let stopped = find(&tx, caller, webhook, id).await?;
    tx.commit().await?;
    Ok(stopped)
}

async fn find(
    db: &impl Db,
    caller: &Caller,
    webhook: WebhookId,
    id: RecoveryId,
) -> AppResult<Progress> {
    Ok(recoveries::find(db, caller.org, webhook, id).await?.ok_or(ErrorCode::RecoveryNotFound)?)
}

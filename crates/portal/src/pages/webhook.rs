//! One webhook: its health, chart, attempts and recoveries, and the buttons that change it.

use actix_web::HttpResponse;
use askama::Template;
use cablegram_application::Warning;
use cablegram_application::error::{AppResult, ErrorCode};
use cablegram_application::use_cases::webhooks::{self, WebhookChanges, health_reason};
use cablegram_application::use_cases::{activity, recoveries};
use cablegram_core::id::{AttemptId, EventId, RecoveryId, WebhookId};
use cablegram_core::status::{DisabledReason, Health, LaneState, RecoveryStatus};
use cablegram_store::catalog::EventType;
use cablegram_store::history::activity::{AttemptMatches, AttemptSearch};
use cablegram_store::recoveries::Progress;
use cablegram_store::webhooks::Webhook;
use cablegram_web::{HttpResult, QueryString, webhook_id};
use chrono::{DateTime, Utc};
use serde::Deserialize;

use super::catalog;
use super::gateway_form::SavedGateway;
use super::test::TestResult;
use crate::badges::HasBadge;
use crate::chart::{Chart, Period};
use crate::flash::Flash;
use crate::format::{FormatCount, WebhookDisplay};
use crate::layout::Layout;
use crate::notice_names;
use crate::session::{Session, Submission};
use crate::verification::Verification;

#[derive(Deserialize)]
struct WebhookQuery {
    #[serde(default)]
    span: Period,
    #[serde(default)]
    outcome: String,
    #[serde(default)]
    event_type: String,
    before: Option<AttemptId>,
    /// A test or a recovery to show the result of.
    test: Option<EventId>,
    recovery: Option<RecoveryId>,
}

#[derive(Template)]
#[template(path = "webhook.html")]
struct WebhookPage<'a> {
    layout: &'a Layout,
    header_names: Vec<String>,
    gateway: SavedGateway,
    warnings: Vec<Warning>,
    verification: Verification,
    public_key: Option<String>,
    webhook: Webhook,
    chart: Chart,
    attempts: AttemptMatches,
    catalog: Vec<EventType>,
    test: Option<TestResult>,
    recoveries: Vec<Progress>,
    query: &'a WebhookQuery,
}

impl WebhookPage<'_> {
    fn health_reason(&self) -> String {
        health_reason(&self.webhook.condition)
    }

    fn overlap_ends(&self) -> Option<DateTime<Utc>> {
        let ends = self.webhook.config.previous_secrets.iter().map(|previous| previous.expires_at);
        ends.max().filter(|until| *until > Utc::now())
    }
}

pub async fn show(session: Session, query: QueryString) -> HttpResult<HttpResponse> {
    let Session { app, caller, layout, request, .. } = &session;
    let (id, query): (_, &WebhookQuery) = (webhook_id(request)?, &query.parse()?);
    // These two come first, so that the rest of the page is at least as recent as their results.
    let test = match query.test {
        Some(test) => Some(TestResult::load(&session, id, test).await?),
        None => None,
    };
    let recoveries = recoveries_to_show(&session, id, query.recovery).await?;
    let webhook = webhooks::get_including_archived(app, caller, id).await?;
    let event_type = notice_names::real(&query.event_type);
    let search = AttemptSearch {
        succeeded: (!query.outcome.is_empty()).then(|| query.outcome == "succeeded"),
        event_type: Some(event_type.as_str()).filter(|name| !name.is_empty()),
        before: query.before,
    };
    session.render(&WebhookPage {
        layout,
        header_names: webhooks::masked_headers(app, &webhook).into_keys().collect(),
        gateway: SavedGateway::of(app, &webhook),
        warnings: webhooks::warnings(app, &webhook),
        verification: Verification::of(app, &webhook.format)?,
        public_key: webhooks::public_key(app, &webhook)?,
        chart: Chart::new(query.span, &activity::hours(app, caller, webhook.id).await?, Utc::now()),
        attempts: activity::search_attempts(app, caller, webhook.id, &search).await?,
        catalog: catalog::event_types(&session).await?,
        webhook,
        test,
        recoveries,
        query,
    })
}

/// Those that are running, and the one that was asked for unless it has expired.
async fn recoveries_to_show(
    session: &Session,
    webhook: WebhookId,
    asked_for: Option<RecoveryId>,
) -> AppResult<Vec<Progress>> {
    let Session { app, caller, .. } = session;
    let mut shown = recoveries::under_way(app, caller, webhook).await?;
    if let Some(id) = asked_for.filter(|id| shown.iter().all(|running| running.id != *id)) {
        match recoveries::get(app, caller, webhook, id).await {
            Err(error) if error.code() == ErrorCode::RecoveryNotFound => {}
            found => shown.insert(0, found?),
        }
    }
    Ok(shown)
}

/// Leads to the offer to send what it missed.
pub async fn enable(Submission(session, _): Submission) -> HttpResult<HttpResponse> {
    let id = set_enabled(&session, true).await?;
    session.redirect_with_flash(
        "Enabled. New events are sent to it again.",
        &format!("/webhooks/{id}/recover"),
    )
}

pub async fn disable(Submission(session, _): Submission) -> HttpResult<HttpResponse> {
    let id = set_enabled(&session, false).await?;
    session.redirect_with_flash("Disabled.", &format!("/webhooks/{id}"))
}

async fn set_enabled(session: &Session, enabled: bool) -> AppResult<WebhookId> {
    let id = webhook_id(&session.request)?;
    let changes = WebhookChanges { enabled: Some(enabled), ..WebhookChanges::default() };
    webhooks::update(&session.app, &session.caller, id, changes).await.map(|_| id)
}

pub async fn rotate_secret(Submission(session, form): Submission) -> HttpResult<HttpResponse> {
    let id = webhook_id(&session.request)?;
    let overlap = form.is_checked("at_once").then_some(0);
    let new = webhooks::rotate_secret(&session.app, &session.caller, id, None, overlap).await?;
    let flash = Flash::with_secret("Secret rotated.", &new.secret, new.public_key.is_some());
    session.redirect_with_flash(flash, &format!("/webhooks/{id}"))
}

pub async fn archive(Submission(session, _): Submission) -> HttpResult<HttpResponse> {
    webhooks::archive(&session.app, &session.caller, webhook_id(&session.request)?).await?;
    session.redirect_with_flash("Webhook archived.", "")
}

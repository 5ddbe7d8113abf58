//! One webhook: its health, chart and attempts, and the buttons that change it.

use actix_web::HttpResponse;
use askama::Template;
use cablegram_application::Warning;
use cablegram_application::use_cases::activity;
use cablegram_application::use_cases::webhooks::{self, WebhookChanges};
use cablegram_core::id::AttemptId;
use cablegram_core::status::{DisabledReason, LaneState};
use cablegram_store::catalog::EventType;
use cablegram_store::history::activity::{AttemptMatches, AttemptSearch};
use cablegram_store::webhooks::Webhook;
use cablegram_web::{HttpResult, QueryString, webhook_id};
use chrono::{DateTime, Utc};
use serde::Deserialize;

use super::catalog;
use super::gateway_form::SavedGateway;
use crate::badges::HasBadge;
use crate::chart::{Chart, Period};
use crate::flash::Flash;
use crate::format::{FormatCount, WebhookDisplay};
use crate::layout::Layout;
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
    query: &'a WebhookQuery,
}

impl WebhookPage<'_> {
    fn overlap_ends(&self) -> Option<DateTime<Utc>> {
        let ends = self.webhook.config.previous_secrets.iter().map(|previous| previous.expires_at);
        ends.max().filter(|until| *until > Utc::now())
    }
}

pub async fn show(session: Session, query: QueryString) -> HttpResult<HttpResponse> {
    let Session { app, caller, layout, request, .. } = &session;
    let webhook = webhooks::get_including_archived(app, caller, webhook_id(request)?).await?;
    let query: &WebhookQuery = &query.parse()?;
    let search = AttemptSearch {
        succeeded: (!query.outcome.is_empty()).then(|| query.outcome == "succeeded"),
        event_type: Some(query.event_type.as_str()).filter(|name| !name.is_empty()),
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
        query,
    })
}

pub async fn enable(Submission(session, _): Submission) -> HttpResult<HttpResponse> {
    set_enabled(&session, true, "Enabled. To get the events that it missed, choose Recover.").await
}

pub async fn disable(Submission(session, _): Submission) -> HttpResult<HttpResponse> {
    set_enabled(&session, false, "Disabled.").await
}

async fn set_enabled(session: &Session, enabled: bool, flash: &str) -> HttpResult<HttpResponse> {
    let id = webhook_id(&session.request)?;
    let changes = WebhookChanges { enabled: Some(enabled), ..WebhookChanges::default() };
    webhooks::update(&session.app, &session.caller, id, changes).await?;
    session.redirect_with_flash(flash, &format!("/webhooks/{id}"))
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

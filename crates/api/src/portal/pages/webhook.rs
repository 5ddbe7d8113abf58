//! One webhook: its health, chart and attempts, and the buttons that change it.

use actix_web::HttpResponse;
use askama::Template;
use cablegram_core::id::AttemptId;
use cablegram_core::status::{DisabledReason, LaneState};
use cablegram_store::catalog::EventType;
use cablegram_store::history::activity::{AttemptSearch, Matches};
use cablegram_store::webhooks::Webhook;
use chrono::{DateTime, Utc};
use serde::Deserialize;

use super::catalog;
use crate::actions::activity;
use crate::actions::webhooks::{self, WebhookChanges};
use crate::error::ApiResult;
use crate::http::{QueryString, webhook_id};
use crate::portal::chart::{Chart, Span};
use crate::portal::page::{Frame, Notice};
use crate::portal::session::{Submission, Visitor};
use crate::portal::words::{Badged, Count, WebhookWords};

#[derive(Deserialize)]
struct View {
    #[serde(default)]
    span: Span,
    #[serde(default)]
    outcome: String,
    #[serde(default)]
    event_type: String,
    before: Option<AttemptId>,
}

#[derive(Template)]
#[template(path = "webhook.html")]
struct WebhookPage<'a> {
    frame: &'a Frame,
    header_names: Vec<String>,
    webhook: Webhook,
    chart: Chart,
    attempts: Matches,
    catalog: Vec<EventType>,
    view: &'a View,
}

impl WebhookPage<'_> {
    fn overlap_ends(&self) -> Option<DateTime<Utc>> {
        let previous = self.webhook.config.sealed_previous_secret.as_ref();
        previous.map(|(_, until)| *until).filter(|until| *until > Utc::now())
    }
}

pub async fn show(visitor: Visitor, query: QueryString) -> ApiResult<HttpResponse> {
    let Visitor { app, caller, frame, request, .. } = &visitor;
    let webhook = webhooks::get_even_archived(app, caller, webhook_id(request)?).await?;
    let view: &View = &query.parse()?;
    let search = AttemptSearch {
        succeeded: (!view.outcome.is_empty()).then(|| view.outcome == "succeeded"),
        event_type: Some(view.event_type.as_str()).filter(|name| !name.is_empty()),
        before: view.before,
    };
    visitor.show(&WebhookPage {
        frame,
        header_names: webhooks::masked_headers(app, &webhook).into_keys().collect(),
        chart: Chart::new(view.span, &activity::hours(app, caller, webhook.id).await?, Utc::now()),
        attempts: activity::search_attempts(app, caller, webhook.id, &search).await?,
        catalog: catalog::event_types(app).await?,
        webhook,
        view,
    })
}

pub async fn enable(Submission(visitor, _): Submission) -> ApiResult<HttpResponse> {
    set_enabled(&visitor, true, "Enabled. To get the events that it missed, choose Recover.").await
}

pub async fn disable(Submission(visitor, _): Submission) -> ApiResult<HttpResponse> {
    set_enabled(&visitor, false, "Disabled.").await
}

async fn set_enabled(visitor: &Visitor, enabled: bool, notice: &str) -> ApiResult<HttpResponse> {
    let id = webhook_id(&visitor.request)?;
    let changes = WebhookChanges { enabled: Some(enabled), ..WebhookChanges::default() };
    webhooks::update(&visitor.app, &visitor.caller, id, changes).await?;
    visitor.tell(notice, &format!("/webhooks/{id}"))
}

pub async fn rotate_secret(Submission(visitor, form): Submission) -> ApiResult<HttpResponse> {
    let id = webhook_id(&visitor.request)?;
    let overlap = form.is_on("at_once").then_some(0);
    let secret = webhooks::rotate_secret(&visitor.app, &visitor.caller, id, None, overlap).await?;
    let notice =
        Notice { text: "Secret rotated.".to_owned(), secret: Some(secret.expose().to_owned()) };
    visitor.tell(notice, &format!("/webhooks/{id}"))
}

pub async fn archive(Submission(visitor, _): Submission) -> ApiResult<HttpResponse> {
    webhooks::archive(&visitor.app, &visitor.caller, webhook_id(&visitor.request)?).await?;
    visitor.tell("Webhook archived.", "")
}

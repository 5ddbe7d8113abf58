//! One event, with its payload and every attempt. The page is streamed, as either can be large.

use std::collections::HashMap;

use actix_web::HttpResponse;
use actix_web::http::header::ContentType;
use askama::Template;
use cablegram_application::error::{AppError, AppResult, ErrorCode};
use cablegram_application::use_cases::history::{self, EventDetails};
use cablegram_application::use_cases::{redelivery, webhooks};
use cablegram_core::id::{DeliveryId, WebhookId};
use cablegram_core::status::DeliveryStatus;
use cablegram_store::history::attempts::Attempt;
use cablegram_store::history::deliveries::Delivery;
use cablegram_store::history::events::Event;
use cablegram_web::{HttpResult, path_id, streamed, webhook_id};

use crate::advice::advice;
use crate::badges::HasBadge;
use crate::diagnostics;
use crate::format::{WebhookDisplay, abridged};
use crate::layout::Layout;
use crate::pretty_json::indent;
use crate::session::{Session, Submission};
use crate::streaming::{GAP, write_escaped};

#[derive(Template)]
#[template(path = "event.html")]
struct EventPage<'a> {
    layout: &'a Layout,
    event: Event,
    has_deliveries: bool,
}

#[derive(Template)]
#[template(path = "event_delivery.html")]
struct DeliverySection<'a> {
    layout: &'a Layout,
    can_retry: bool,
    is_test: bool,
    delivery: Delivery,
    attempts: Vec<Attempt>,
    /// `None` if the webhook is archived.
    webhook_name: Option<&'a String>,
}

impl DeliverySection<'_> {
    fn advice(&self) -> Option<String> {
        self.attempts.last().and_then(advice)
    }

    fn diagnostics<'a>(&self, attempt: &'a Attempt) -> Vec<(&'a str, String)> {
        diagnostics::facts(attempt)
    }
}

pub async fn show(session: Session) -> HttpResult<HttpResponse> {
    let id = path_id(&session.request, "event_id", ErrorCode::EventNotFound)?;
    let names = webhook_names(&session).await?;
    let EventDetails { event, data, mut deliveries } =
        history::get_event_details(&session.app, &session.caller, id).await?;

    let mut response = session.response();
    response.insert_header(ContentType::html());
    let layout = session.layout;
    let can_retry = layout.can_write && !event.is_withdrawn();
    let is_test = event.is_test;
    streamed(response, async move |body| {
        let page = EventPage { layout: &layout, event, has_deliveries: !deliveries.is_empty() };
        let page = page.render().map_err(AppError::internal)?;
        let mut parts = page.split(GAP).map(str::as_bytes);
        body.write(parts.next().unwrap_or_default()).await?;
        while let Some((delivery, attempts)) = deliveries.next().await? {
            let webhook_name = names.get(&delivery.webhook_id);
            let section = DeliverySection {
                layout: &layout,
                can_retry,
                is_test,
                delivery,
                attempts,
                webhook_name,
            };
            body.write(section.render().map_err(AppError::internal)?.as_bytes()).await?;
        }
        body.write(parts.next().unwrap_or_default()).await?;
        write_escaped(body, &indent(&String::from_utf8_lossy(&data))).await?;
        body.write(parts.next().unwrap_or_default()).await
    })
    .await
}

async fn webhook_names(session: &Session) -> AppResult<HashMap<WebhookId, String>> {
    let mut list = webhooks::list(&session.app, &session.caller, 0).await?;
    let mut names = HashMap::new();
    while let Some(webhook) = list.next().await? {
        names.insert(webhook.id, abridged(webhook.name()));
    }
    Ok(names)
}

pub async fn retry(Submission(session, _): Submission) -> HttpResult<HttpResponse> {
    let Session { app, caller, request, .. } = &session;
    let delivery: DeliveryId = path_id(request, "delivery_id", ErrorCode::DeliveryNotFound)?;
    let delivery = redelivery::retry(app, caller, webhook_id(request)?, delivery.into()).await?;
    session.redirect_with_flash(
        "Retry requested. Its result will appear below.",
        &format!("/events/{}", delivery.event_id),
    )
}

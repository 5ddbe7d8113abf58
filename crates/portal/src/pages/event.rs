//! One event, with its payload and every attempt. The page is streamed, as either can be large.

use std::collections::HashMap;

use actix_web::HttpResponse;
use actix_web::http::header::ContentType;
use askama::Template;
use askama::filters::{Html, escape};
use cablegram_application::error::{AppError, AppResult, ErrorCode};
use cablegram_application::use_cases::history::{self, EventDetails};
use cablegram_application::use_cases::webhooks;
use cablegram_core::id::WebhookId;
use cablegram_core::status::DeliveryStatus;
use cablegram_store::history::attempts::Attempt;
use cablegram_store::history::deliveries::Delivery;
use cablegram_store::history::events::Event;
use cablegram_web::{BodyWriter, HttpResult, path_id, streamed};

use crate::advice::advice;
use crate::badges::HasBadge;
use crate::diagnostics;
use crate::format::{WebhookDisplay, abridged};
use crate::layout::Layout;
use crate::pretty_json::indent;
use crate::session::Session;

/// Escaping can make text five times as long.
const BYTES_ESCAPED_AT_ONCE: usize = 16 << 10;

#[derive(Template)]
#[template(path = "event.html")]
struct EventPage<'a> {
    layout: &'a Layout,
    event: Event,
    has_deliveries: bool,
}

impl EventPage<'_> {
    /// Stands for the deliveries, and then for the payload. No escaped text can hold it.
    const GAP: &'static str = "<!--gap-->";
}

#[derive(Template)]
#[template(path = "event_delivery.html")]
struct DeliverySection<'a> {
    layout: &'a Layout,
    can_retry: bool,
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
    streamed(response, async move |body| {
        let page = EventPage { layout: &layout, event, has_deliveries: !deliveries.is_empty() };
        let page = page.render().map_err(AppError::internal)?;
        let mut parts = page.split(EventPage::GAP).map(str::as_bytes);
        body.write(parts.next().unwrap_or_default()).await?;
        while let Some((delivery, attempts)) = deliveries.next().await? {
            let webhook_name = names.get(&delivery.webhook_id);
            let section =
                DeliverySection { layout: &layout, can_retry, delivery, attempts, webhook_name };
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

async fn write_escaped(body: &mut BodyWriter, mut text: &str) -> AppResult<()> {
    while !text.is_empty() {
        let (part, rest) = text.split_at(text.floor_char_boundary(BYTES_ESCAPED_AT_ONCE));
        let Ok(escaped) = escape(part, Html);
        body.write(escaped.to_string().as_bytes()).await?;
        text = rest;
    }
    Ok(())
}

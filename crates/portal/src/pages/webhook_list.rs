//! An org's home page: its webhooks and their health.

use actix_web::HttpResponse;
use askama::Template;
use cablegram_application::use_cases::webhooks;
use cablegram_core::id::WebhookId;
use cablegram_store::webhooks::Webhook;
use cablegram_web::HttpResult;

use crate::badges::{Badge, HasBadge, Tone};
use crate::format::{FormatCount, WebhookDisplay, abridged, percentage};
use crate::layout::Layout;
use crate::session::Session;

const EVENTS_SHOWN: usize = 2;

#[derive(Template)]
#[template(path = "webhook_list.html")]
struct WebhooksPage<'a> {
    layout: &'a Layout,
    webhooks: Vec<Row>,
}

/// What the list shows of a webhook, which is little of what one can hold.
struct Row {
    id: WebhookId,
    name: String,
    /// Unless that is its name.
    destination: Option<String>,
    badge: Badge,
    first_events: Vec<String>,
    more_events: usize,
    success_rate: String,
    attempt_count: i64,
    rated_count: i64,
    succeeded_count: i64,
}

impl From<Webhook> for Row {
    fn from(webhook: Webhook) -> Self {
        let events = &webhook.config.events;
        Self {
            id: webhook.id,
            name: abridged(webhook.name()),
            destination: webhook.label().map(|_| abridged(webhook.destination())),
            badge: webhook.badge(),
            first_events: events.iter().take(EVENTS_SHOWN).cloned().collect(),
            more_events: events.len().saturating_sub(EVENTS_SHOWN),
            success_rate: webhook.success_rate(),
            attempt_count: webhook.health.attempt_count,
            rated_count: webhook.health.rated_count,
            succeeded_count: webhook.health.succeeded_count,
        }
    }
}

impl WebhooksPage<'_> {
    fn unhealthy_count(&self) -> usize {
        self.webhooks
            .iter()
            .filter(|webhook| matches!(webhook.badge.tone, Tone::Warn | Tone::Bad))
            .count()
    }

    fn attempts(&self) -> i64 {
        self.webhooks.iter().map(|webhook| webhook.attempt_count).sum()
    }

    fn success_rate(&self) -> String {
        percentage(
            self.webhooks.iter().map(|webhook| webhook.succeeded_count).sum(),
            self.webhooks.iter().map(|webhook| webhook.rated_count).sum(),
        )
    }
}

pub async fn list(session: Session) -> HttpResult<HttpResponse> {
    let mut list = webhooks::list(&session.app, &session.caller, 0).await?;
    let mut webhooks = Vec::new();
    while let Some(webhook) = list.next().await? {
        webhooks.push(webhook.into());
    }
    session.render(&WebhooksPage { layout: &session.layout, webhooks })
}

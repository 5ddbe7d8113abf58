//! An org's home page: its webhooks and their stats.

use actix_web::HttpResponse;
use askama::Template;
use cablegram_application::use_cases::webhooks;
use cablegram_core::id::WebhookId;
use cablegram_core::status::Health;
use cablegram_store::webhooks::Webhook;
use cablegram_web::{HttpResult, QueryString};
use chrono::{DateTime, Utc};
use serde::Deserialize;

use crate::badges::{Badge, HasBadge, Tone};
use crate::format::{FormatCount, WebhookDisplay, abridged, percentage};
use crate::layout::Layout;
use crate::session::Session;

const EVENTS_SHOWN: usize = 2;

#[derive(Deserialize)]
struct ListQuery {
    health: Option<Health>,
}

#[derive(Template)]
#[template(path = "webhook_list.html")]
struct WebhooksPage<'a> {
    layout: &'a Layout,
    webhooks: Vec<Row>,
    /// The filter.
    health: Option<Health>,
    lacks_contact: bool,
}

/// What the list shows of a webhook, which is little of what one can hold.
struct Row {
    id: WebhookId,
    name: String,
    /// Unless that is its name.
    destination: Option<String>,
    health: Health,
    badge: Badge,
    reason: String,
    since: DateTime<Utc>,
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
            health: webhook.condition.health,
            badge: webhook.condition.badge(),
            reason: webhooks::health_reason(&webhook.condition),
            since: webhook.condition.since,
            first_events: events.iter().take(EVENTS_SHOWN).cloned().collect(),
            more_events: events.len().saturating_sub(EVENTS_SHOWN),
            success_rate: webhook.success_rate(),
            attempt_count: webhook.stats.attempt_count,
            rated_count: webhook.stats.rated_count,
            succeeded_count: webhook.stats.succeeded_count,
        }
    }
}

impl Row {
    fn needs_attention(&self) -> bool {
        matches!(self.badge.tone, Tone::Warn | Tone::Bad)
    }
}

impl WebhooksPage<'_> {
    fn unhealthy_count(&self) -> usize {
        self.webhooks.iter().filter(|webhook| webhook.needs_attention()).count()
    }

    fn count_with(&self, health: &Health) -> usize {
        self.webhooks.iter().filter(|webhook| webhook.health == *health).count()
    }

    fn matching(&self) -> Vec<&Row> {
        self.webhooks
            .iter()
            .filter(|it| self.health.is_none_or(|health| it.health == health))
            .collect()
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

pub async fn list(session: Session, query: QueryString) -> HttpResult<HttpResponse> {
    let ListQuery { health } = query.parse()?;
    let mut list = webhooks::list(&session.app, &session.caller, 0).await?;
    let mut webhooks = Vec::new();
    while let Some(webhook) = list.next().await? {
        webhooks.push(webhook.into());
    }
    let lacks_contact = session.app.settings.mail.is_some() && session.contact_email.is_none();
    session.render(&WebhooksPage { layout: &session.layout, webhooks, health, lacks_contact })
}

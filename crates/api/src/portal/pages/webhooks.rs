//! An org's first page: its webhooks, and how each is doing.

use actix_web::HttpResponse;
use askama::Template;
use cablegram_store::webhooks::Webhook;

use crate::actions::webhooks;
use crate::error::ApiResult;
use crate::portal::page::Frame;
use crate::portal::session::Visitor;
use crate::portal::words::{Badged, Count, Tone, WebhookWords, percentage};

#[derive(Template)]
#[template(path = "webhooks.html")]
struct WebhooksPage<'a> {
    frame: &'a Frame,
    webhooks: Vec<Webhook>,
}

impl WebhooksPage<'_> {
    fn in_trouble(&self) -> usize {
        self.webhooks
            .iter()
            .filter(|webhook| matches!(webhook.badge().tone, Tone::Warn | Tone::Bad))
            .count()
    }

    fn attempts(&self) -> i64 {
        self.webhooks.iter().map(|webhook| webhook.health.attempt_count).sum()
    }

    fn success_rate(&self) -> String {
        percentage(
            self.webhooks.iter().map(|webhook| webhook.health.succeeded_count).sum(),
            self.attempts(),
        )
    }
}

pub async fn list(visitor: Visitor) -> ApiResult<HttpResponse> {
    let webhooks = webhooks::list(&visitor.app, &visitor.caller).await?;
    visitor.show(&WebhooksPage { frame: &visitor.frame, webhooks })
}

//! One attempt: its request and response, and a command that replays it.

use actix_web::HttpResponse;
use actix_web::http::header::ContentType;
use askama::Template;
use cablegram_application::error::{AppError, ErrorCode};
use cablegram_application::use_cases::history::{self, AttemptDetails, SentRequest};
use cablegram_store::history::attempts::Attempt;
use cablegram_store::history::events::Event;
use cablegram_store::webhooks::Webhook;
use cablegram_web::{HttpResult, path_id, streamed};

use crate::advice::advice;
use crate::badges::HasBadge;
use crate::format::WebhookDisplay;
use crate::layout::Layout;
use crate::session::Session;
use crate::streaming::{GAP, write_escaped};
use crate::{curl, diagnostics};

#[derive(Template)]
#[template(path = "attempt.html")]
struct AttemptPage<'a> {
    layout: &'a Layout,
    attempt: &'a Attempt,
    advice: Option<String>,
    event: Event,
    webhook: Webhook,
    sent: Option<SentRequest>,
    has_command: bool,
}

pub async fn show(session: Session) -> HttpResult<HttpResponse> {
    let event = path_id(&session.request, "event_id", ErrorCode::EventNotFound)?;
    let id = path_id(&session.request, "attempt_id", ErrorCode::AttemptNotFound)?;
    let AttemptDetails { attempt, event, webhook, sent, replay, memory } =
        history::get_attempt_details(&session.app, &session.caller, event, id).await?;
    let command = replay.as_ref().map(curl::command);
    let page = AttemptPage {
        layout: &session.layout,
        attempt: &attempt,
        advice: advice(&attempt),
        event,
        webhook,
        sent,
        has_command: command.is_some(),
    };
    let page = page.render().map_err(AppError::internal)?;

    let mut response = session.response();
    response.insert_header(ContentType::html());
    streamed(response, async move |body| {
        let _memory = memory;
        let (before, after) = page.split_once(GAP).unwrap_or((&page, ""));
        body.write(before.as_bytes()).await?;
        write_escaped(body, &command.unwrap_or_default()).await?;
        body.write(after.as_bytes()).await
    })
    .await
}

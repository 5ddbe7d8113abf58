//! Sending a test, and its result.

use actix_web::HttpResponse;
use askama::Template;
use cablegram_application::error::{AppError, AppResult, ErrorCode};
use cablegram_application::use_cases::catalog;
use cablegram_application::use_cases::history::{self, EventDetails};
use cablegram_application::use_cases::publishing::{self, TEST_DATA, TEST_TYPE};
use cablegram_core::event::RESERVED_PREFIX;
use cablegram_core::id::{EventId, WebhookId};
use cablegram_core::routing::entry_matches;
use cablegram_store::history::attempts::Attempt;
use cablegram_store::history::events::Event;
use cablegram_store::webhooks::Webhook;
use cablegram_web::{HttpResult, QueryString};
use serde::Deserialize;
use serde_json::value::RawValue;

use crate::advice::advice;
use crate::badges::HasBadge;
use crate::form::Form;
use crate::format::WebhookDisplay;
use crate::layout::Layout;
use crate::pretty_json::indent;
use crate::session::{Session, Submission};

#[derive(Deserialize)]
struct TestQuery {
    test: Option<EventId>,
}

#[derive(Template)]
#[template(path = "test.html")]
struct TestPage<'a> {
    layout: &'a Layout,
    webhook: Webhook,
    samples: Vec<Sample>,
    form: Form,
    test: Option<TestResult>,
}

/// An event type, and a payload for it.
type Sample = (String, String);

pub struct TestResult {
    pub event: Event,
    data: Vec<u8>,
    /// `None` until it has been made.
    pub attempt: Option<Attempt>,
}

impl TestResult {
    pub async fn load(session: &Session, webhook: WebhookId, id: EventId) -> AppResult<Self> {
        let EventDetails { event, data, mut deliveries } =
            history::get_event_details(&session.app, &session.caller, id).await?;
        if !event.is_test || event.target != Some(webhook) {
            return Err(ErrorCode::EventNotFound.into());
        }
        let attempt = deliveries.next().await?.and_then(|(_, mut attempts)| attempts.pop());
        Ok(Self { event, data, attempt })
    }

    pub fn advice(&self) -> Option<String> {
        self.attempt.as_ref().and_then(advice)
    }
}

pub async fn show(session: Session, query: QueryString) -> HttpResult<HttpResponse> {
    let webhook = session.writable_webhook().await?;
    let TestQuery { test: Some(id) } = query.parse()? else {
        return render(&session, webhook, Form::default(), None).await;
    };
    let test = TestResult::load(&session, webhook.id, id).await?;
    let form = Form::default()
        .with("event_type", &test.event.event_type)
        .with("payload", String::from_utf8_lossy(&test.data));
    render(&session, webhook, form, Some(test)).await
}

async fn render(
    session: &Session,
    webhook: Webhook,
    form: Form,
    test: Option<TestResult>,
) -> HttpResult<HttpResponse> {
    let samples = samples(session, &webhook).await?;
    let form = with_first_sample(form, &samples);
    session.render(&TestPage { layout: &session.layout, webhook, samples, form, test })
}

/// Those that the webhook subscribes to come first.
async fn samples(session: &Session, webhook: &Webhook) -> AppResult<Vec<Sample>> {
    let mut types = catalog::outline(&session.app, &session.caller, true).await?;
    types.retain(|it| !(session.layout.is_white_label && it.name.starts_with(RESERVED_PREFIX)));
    types.sort_by_cached_key(|event_type| {
        let subscribed = webhook.config.events.iter().any(|it| entry_matches(it, &event_type.name));
        (!subscribed, event_type.example.is_none())
    });
    let bytes = types.iter().flat_map(|it| &it.example).map(String::len).sum();
    let indent_all = move || {
        let samples = types.into_iter().map(|it| (it.name, it.example));
        let samples = samples.chain([(TEST_TYPE.to_owned(), None)]);
        samples.map(|(name, json)| (name, indent(json.as_deref().unwrap_or(TEST_DATA)))).collect()
    };
    session.app.cpu.run_over(session.caller.org, bytes, indent_all).await
}

/// A field's first value is the one that counts, so the form keeps any of its own.
fn with_first_sample(form: Form, samples: &[Sample]) -> Form {
    match samples.first() {
        Some((name, payload)) => form.with("event_type", name).with("payload", payload),
        None => form,
    }
}

/// The button on the webhook's page sends no fields, and gets its result there.
pub async fn send(Submission(session, mut form): Submission) -> HttpResult<HttpResponse> {
    let webhook = session.writable_webhook().await?;
    let mut page = format!("/webhooks/{}", webhook.id);
    if form.has_field("event_type") {
        page += "/test";
    } else {
        form = with_first_sample(form, &samples(&session, &webhook).await?);
    }
    let sent = async {
        let json: &RawValue = serde_json::from_str(form.get("payload")).map_err(|error| {
            AppError::bad_field("payload", format!("This is not JSON: {error}"))
        })?;
        let (event_type, payload) =
            (form.get("event_type"), publishing::parse_payload("payload", json)?);
        publishing::send_test(&session.app, &session.caller, webhook.id, event_type, payload).await
    };
    match sent.await {
        Ok(receipt) => {
            Ok(session.redirect(&format!("{page}?test={}", receipt.event_id.spelled(true))))
        }
        Err(error) => render(&session, webhook, form.with_error(error)?, None).await,
    }
}

//! The forms that have something sent: a test, a retry, a recovery.

use actix_web::HttpResponse;
use askama::Template;
use cablegram_core::id::DeliveryId;
use cablegram_core::routing::entry_matches;
use cablegram_store::webhooks::Webhook;
use chrono::{DateTime, NaiveDateTime, TimeDelta, Utc};
use serde_json::value::RawValue;

use super::catalog;
use crate::actions::publishing::{self, TEST_DATA, TEST_TYPE};
use crate::actions::{resending, webhooks};
use crate::error::{ApiError, ApiResult, Code};
use crate::http::{path_id, webhook_id};
use crate::portal::form::Form;
use crate::portal::json_text::indent;
use crate::portal::page::Frame;
use crate::portal::session::{Submission, Visitor};
use crate::portal::words::WebhookWords;

/// As a `datetime-local` field spells a time.
const LOCAL_TIME: &str = "%Y-%m-%dT%H:%M";

#[derive(Template)]
#[template(path = "test.html")]
struct TestPage<'a> {
    frame: &'a Frame,
    webhook: Webhook,
    /// Event types with a payload for each, those that the webhook subscribes to first.
    samples: Vec<(String, String)>,
    form: Form,
}

#[derive(Template)]
#[template(path = "recover.html")]
struct RecoverPage<'a> {
    frame: &'a Frame,
    webhook: Webhook,
    form: Form,
}

async fn target(visitor: &Visitor) -> ApiResult<Webhook> {
    visitor.require_write()?;
    webhooks::get(&visitor.app, &visitor.caller, webhook_id(&visitor.request)?).await
}

pub async fn test_form(visitor: Visitor) -> ApiResult<HttpResponse> {
    show_test(&visitor, Form::default()).await
}

async fn show_test(visitor: &Visitor, mut form: Form) -> ApiResult<HttpResponse> {
    let webhook = target(visitor).await?;
    let mut types = catalog::event_types(&visitor.app).await?;
    types.sort_by_key(|known| {
        let subscribed = webhook.config.events.iter().any(|it| entry_matches(it, &known.name));
        (!subscribed, known.example.is_none())
    });
    let samples = types
        .iter()
        .map(|known| (known.name.as_str(), known.example.as_deref().unwrap_or(TEST_DATA)));
    let samples: Vec<_> = samples
        .chain([(TEST_TYPE, TEST_DATA)])
        .map(|(name, json)| (name.to_owned(), indent(json)))
        .collect();
    // A field's first value is the one that counts, so these are only defaults.
    if let Some((name, payload)) = samples.first() {
        form = form.with("event_type", name).with("payload", payload);
    }
    visitor.show(&TestPage { frame: &visitor.frame, webhook, samples, form })
}

pub async fn test(Submission(visitor, form): Submission) -> ApiResult<HttpResponse> {
    let webhook = webhook_id(&visitor.request)?;
    let sent = async {
        let json: &RawValue = serde_json::from_str(form.get("payload")).map_err(|error| {
            ApiError::bad_field("payload", format!("This is not JSON: {error}"))
        })?;
        let payload = publishing::payload("payload", json)?;
        publishing::send_test(
            &visitor.app,
            &visitor.caller,
            webhook,
            form.get("event_type"),
            payload,
        )
        .await
    };
    match sent.await {
        Ok(receipt) => Ok(visitor.go_to(&format!("/events/{}", receipt.event_id.spelled(true)))),
        Err(error) => show_test(&visitor, form.refused(error)?).await,
    }
}

pub async fn retry(Submission(visitor, _): Submission) -> ApiResult<HttpResponse> {
    let Visitor { app, caller, request, .. } = &visitor;
    let delivery: DeliveryId = path_id(request, "delivery_id", Code::DeliveryNotFound)?;
    let delivery = resending::retry(app, caller, webhook_id(request)?, delivery.into()).await?;
    visitor.tell(
        "Retry requested. Its result will appear below.",
        &format!("/events/{}", delivery.event_id),
    )
}

pub async fn recover_form(visitor: Visitor) -> ApiResult<HttpResponse> {
    let webhook = target(&visitor).await?;
    let since = webhook.health.failing_since.unwrap_or_else(Utc::now) - TimeDelta::days(1);
    let form = Form::default().with("since", since.format(LOCAL_TIME));
    visitor.show(&RecoverPage { frame: &visitor.frame, webhook, form })
}

pub async fn recover(Submission(visitor, form): Submission) -> ApiResult<HttpResponse> {
    let webhook = target(&visitor).await?;
    match async {
        resending::recover(&visitor.app, &visitor.caller, webhook.id, since(&form)?, None).await
    }
    .await
    {
        Ok(_) => visitor.tell(
            "Recovering. What this webhook missed is being sent again.",
            &format!("/webhooks/{}", webhook.id),
        ),
        Err(error) => visitor.show(&RecoverPage {
            frame: &visitor.frame,
            webhook,
            form: form.refused(error)?,
        }),
    }
}

/// In the visitor's zone if the page's script has told it, and otherwise in UTC, as the page says.
fn since(form: &Form) -> ApiResult<DateTime<Utc>> {
    let offset =
        TimeDelta::minutes(form.get("minutes_behind_utc").parse::<i16>().unwrap_or(0).into());
    let local = NaiveDateTime::parse_from_str(form.get("since"), LOCAL_TIME).ok();
    let since = local.and_then(|local| local.and_utc().checked_add_signed(offset));
    since
        .filter(|since| (DateTime::UNIX_EPOCH..Utc::now()).contains(since))
        .ok_or_else(|| ApiError::bad_field("since", "Enter a date and time in the past."))
}

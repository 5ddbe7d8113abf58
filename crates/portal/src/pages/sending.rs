//! The forms that trigger deliveries: a test, a retry, a recovery.

use actix_web::HttpResponse;
use askama::Template;
use cablegram_application::error::{AppError, AppResult, ErrorCode};
use cablegram_application::use_cases::publishing::{self, TEST_DATA, TEST_TYPE};
use cablegram_application::use_cases::{redelivery, webhooks};
use cablegram_core::id::DeliveryId;
use cablegram_core::routing::entry_matches;
use cablegram_store::recoveries::Coverage;
use cablegram_store::webhooks::Webhook;
use cablegram_web::{HttpResult, path_id, webhook_id};
use chrono::{DateTime, NaiveDateTime, TimeDelta, Utc};
use serde_json::value::RawValue;

use super::catalog;
use crate::form::Form;
use crate::format::WebhookDisplay;
use crate::layout::Layout;
use crate::pretty_json::indent;
use crate::session::{Session, Submission};

/// The format of a `datetime-local` field.
const LOCAL_TIME: &str = "%Y-%m-%dT%H:%M";

#[derive(Template)]
#[template(path = "test.html")]
struct TestPage<'a> {
    layout: &'a Layout,
    webhook: Webhook,
    /// Event types with a payload for each, those that the webhook subscribes to first.
    samples: Vec<(String, String)>,
    form: Form,
}

#[derive(Template)]
#[template(path = "recover.html")]
struct RecoverPage<'a> {
    layout: &'a Layout,
    webhook: Webhook,
    form: Form,
}

async fn writable_webhook(session: &Session) -> AppResult<Webhook> {
    session.require_write()?;
    webhooks::get(&session.app, &session.caller, webhook_id(&session.request)?).await
}

pub async fn test_form(session: Session) -> HttpResult<HttpResponse> {
    show_test(&session, Form::default()).await
}

async fn show_test(session: &Session, mut form: Form) -> HttpResult<HttpResponse> {
    let webhook = writable_webhook(session).await?;
    let mut types = catalog::event_types(session).await?;
    types.sort_by_key(|event_type| {
        let subscribed = webhook.config.events.iter().any(|it| entry_matches(it, &event_type.name));
        (!subscribed, event_type.example.is_none())
    });
    let samples = types.iter().map(|event_type| {
        (event_type.name.as_str(), event_type.example.as_deref().unwrap_or(TEST_DATA))
    });
    let samples: Vec<_> = samples
        .chain([(TEST_TYPE, TEST_DATA)])
        .map(|(name, json)| (name.to_owned(), indent(json)))
        .collect();
    // A field's first value is the one that counts, so these are only defaults.
    if let Some((name, payload)) = samples.first() {
        form = form.with("event_type", name).with("payload", payload);
    }
    session.render(&TestPage { layout: &session.layout, webhook, samples, form })
}

pub async fn test(Submission(session, form): Submission) -> HttpResult<HttpResponse> {
    let webhook = webhook_id(&session.request)?;
    let sent = async {
        let json: &RawValue = serde_json::from_str(form.get("payload")).map_err(|error| {
            AppError::bad_field("payload", format!("This is not JSON: {error}"))
        })?;
        let payload = publishing::parse_payload("payload", json)?;
        publishing::send_test(
            &session.app,
            &session.caller,
            webhook,
            form.get("event_type"),
            payload,
        )
        .await
    };
    match sent.await {
        Ok(receipt) => Ok(session.redirect(&format!("/events/{}", receipt.event_id.spelled(true)))),
        Err(error) => show_test(&session, form.with_error(error)?).await,
    }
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

pub async fn recover_form(session: Session) -> HttpResult<HttpResponse> {
    let webhook = writable_webhook(&session).await?;
    let since = webhook.health.failing_since.unwrap_or_else(Utc::now) - TimeDelta::days(1);
    let form = Form::default().with("since", since.format(LOCAL_TIME));
    session.render(&RecoverPage { layout: &session.layout, webhook, form })
}

pub async fn recover(Submission(session, form): Submission) -> HttpResult<HttpResponse> {
    let webhook = writable_webhook(&session).await?;
    let started = async {
        redelivery::recover(
            &session.app,
            &session.caller,
            webhook.id,
            parse_since(&form)?,
            None,
            Coverage::AllMissed,
        )
        .await
    };
    match started.await {
        Ok(_) => session.redirect_with_flash(
            "Recovering. What this webhook missed is being sent again.",
            &format!("/webhooks/{}", webhook.id),
        ),
        Err(error) => session.render(&RecoverPage {
            layout: &session.layout,
            webhook,
            form: form.with_error(error)?,
        }),
    }
}

/// In the browser's time zone if the page's script has sent its offset, and otherwise in UTC.
fn parse_since(form: &Form) -> AppResult<DateTime<Utc>> {
    let offset =
        TimeDelta::minutes(form.get("minutes_behind_utc").parse::<i16>().unwrap_or(0).into());
    let local = NaiveDateTime::parse_from_str(form.get("since"), LOCAL_TIME).ok();
    let since = local.and_then(|local| local.and_utc().checked_add_signed(offset));
    since
        .filter(|since| (DateTime::UNIX_EPOCH..Utc::now()).contains(since))
        .ok_or_else(|| AppError::bad_field("since", "Enter a date and time in the past."))
}

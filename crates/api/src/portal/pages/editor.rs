//! The form that creates or edits a webhook.

use std::collections::{BTreeMap, BTreeSet};

use actix_web::HttpResponse;
use askama::Template;
use cablegram_core::signing::Secret;
use cablegram_store::catalog::EventType;
use cablegram_store::webhooks::{Config, Webhook};

use super::catalog;
use crate::actions::webhooks::{self, WebhookChanges};
use crate::error::{ApiError, ApiResult};
use crate::http::webhook_id;
use crate::portal::form::Form;
use crate::portal::page::{Frame, Notice};
use crate::portal::session::{Submission, Visitor};
use crate::portal::words::WebhookWords;

#[derive(Template)]
#[template(path = "editor.html")]
struct EditorPage<'a> {
    frame: &'a Frame,
    /// None while creating one.
    webhook: Option<&'a Webhook>,
    header_names: Vec<String>,
    catalog: Vec<EventType>,
    form: Form,
}

impl EditorPage<'_> {
    fn uses_controls(&self) -> bool {
        let is_filled =
            ["filter", "headers", "rate_limit"].iter().any(|name| !self.form.get(name).is_empty());
        is_filled || self.form.is_on("ordered") || !self.header_names.is_empty()
    }
}

/// `form` is given the catalog, which decides what is a checkbox and what a pattern.
async fn show(
    visitor: &Visitor,
    webhook: Option<&Webhook>,
    form: impl FnOnce(&[EventType]) -> Form,
) -> ApiResult<HttpResponse> {
    visitor.require_write()?;
    let headers = webhook.map(|webhook| webhooks::masked_headers(&visitor.app, webhook));
    let header_names = headers.unwrap_or_default().into_keys().collect();
    let catalog = catalog::event_types(&visitor.app).await?;
    let form = form(&catalog);
    visitor.show(&EditorPage { frame: &visitor.frame, webhook, header_names, catalog, form })
}

pub async fn new(visitor: Visitor) -> ApiResult<HttpResponse> {
    show(&visitor, None, |_| Form::default()).await
}

pub async fn create(Submission(visitor, form): Submission) -> ApiResult<HttpResponse> {
    let secret = Some(Secret::generate().expose().to_owned());
    let created = async {
        let changes = WebhookChanges { secret: secret.clone(), ..read(&form)? };
        webhooks::create(&visitor.app, &visitor.caller, changes).await
    };
    match created.await {
        Ok(Webhook { id, .. }) => visitor.tell(
            Notice { text: "Webhook created.".to_owned(), secret },
            &format!("/webhooks/{id}"),
        ),
        Err(error) => {
            let form = form.refused(error)?;
            show(&visitor, None, |_| form).await
        }
    }
}

pub async fn edit(visitor: Visitor) -> ApiResult<HttpResponse> {
    let webhook =
        webhooks::get(&visitor.app, &visitor.caller, webhook_id(&visitor.request)?).await?;
    show(&visitor, Some(&webhook), |catalog| fill(&webhook.config, catalog)).await
}

pub async fn update(Submission(visitor, form): Submission) -> ApiResult<HttpResponse> {
    let webhook =
        webhooks::get(&visitor.app, &visitor.caller, webhook_id(&visitor.request)?).await?;
    let updated = async {
        let changes = only_changed(read(&form)?, &webhook.config);
        webhooks::update(&visitor.app, &visitor.caller, webhook.id, changes).await
    };
    match updated.await {
        Ok(_) => visitor.tell("Changes saved.", &format!("/webhooks/{}", webhook.id)),
        Err(error) => {
            let form = form.refused(error)?;
            show(&visitor, Some(&webhook), |_| form).await
        }
    }
}

fn fill(config: &Config, catalog: &[EventType]) -> Form {
    let has_checkbox =
        |entry: &&str| *entry == "*" || catalog.iter().any(|known| known.name == *entry);
    let (ticked, patterns): (Vec<_>, Vec<_>) =
        config.events.iter().map(String::as_str).partition(has_checkbox);
    (ticked.iter().fold(Form::default(), |form, entry| form.with("events", entry)))
        .with("patterns", patterns.join(", "))
        .with("url", config.url.as_deref().unwrap_or_default())
        .with("pull", config.url.is_none())
        .with("description", config.description.as_deref().unwrap_or_default())
        .with("filter", config.filter.as_deref().unwrap_or_default())
        .with("ordered", config.ordered)
        .with(
            "rate_limit",
            if config.rate_limit > 0 { config.rate_limit.to_string() } else { String::new() },
        )
}

fn read(form: &Form) -> ApiResult<WebhookChanges> {
    let pull = form.is_on("pull");
    if !pull && form.get("url").is_empty() {
        return Err(ApiError::bad_field("url", "Enter the URL that events should be sent to."));
    }
    let patterns = form.get("patterns").split([',', ' ']).filter(|pattern| !pattern.is_empty());
    let events: Vec<_> = form.all("events").chain(patterns).map(String::from).collect();
    if events.is_empty() {
        return Err(ApiError::bad_field("events", "Choose at least one event type."));
    }
    let rate_limit = match form.get("rate_limit") {
        "" => 0,
        text => text.parse().map_err(|_| {
            ApiError::bad_field("rate_limit", "Enter a whole number, in digits alone.")
        })?,
    };
    // Saved values are never shown, so an empty field must mean "keep them".
    let headers = Some(read_headers(form.get("headers"))?)
        .filter(|given| !given.is_empty() || form.is_on("no_headers"));
    Ok(WebhookChanges {
        url: (!pull).then(|| form.get("url").to_owned()),
        pull: Some(pull),
        events: Some(events),
        description: Some(form.get("description").to_owned()),
        filter: Some(
            if form.get("filter").is_empty() { "{}" } else { form.get("filter") }.to_owned(),
        ),
        headers,
        ordered: Some(form.is_on("ordered")),
        rate_limit: Some(rate_limit),
        ..WebhookChanges::default()
    })
}

fn read_headers(text: &str) -> ApiResult<BTreeMap<String, String>> {
    let mut headers = BTreeMap::new();
    for (number, line) in (1..).zip(text.lines()).filter(|(_, line)| !line.trim().is_empty()) {
        let refuse = |problem| ApiError::bad_field("headers", format!("Line {number} {problem}."));
        let (name, value) =
            line.split_once(':').ok_or_else(|| refuse("needs a colon between name and value"))?;
        if headers.insert(name.trim().to_owned(), value.trim().to_owned()).is_some() {
            return Err(refuse("repeats a header"));
        }
    }
    Ok(headers)
}

/// A URL or event type that would be refused today must not stand in the way of other edits.
fn only_changed(changes: WebhookChanges, config: &Config) -> WebhookChanges {
    let subscribed = BTreeSet::from_iter(&config.events);
    WebhookChanges {
        url: changes.url.filter(|url| Some(url) != config.url.as_ref()),
        events: changes.events.filter(|events| BTreeSet::from_iter(events) != subscribed),
        ..changes
    }
}

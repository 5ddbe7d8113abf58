//! Converting between the editor's form and a webhook's fields.

use std::collections::{BTreeMap, BTreeSet};
use std::num::NonZeroU32;

use cablegram_application::error::{AppError, AppResult};
use cablegram_application::use_cases::webhooks::WebhookChanges;
use cablegram_store::catalog::EventType;
use cablegram_store::webhooks::Config;

use crate::form::Form;
use crate::layout::Layout;
use crate::notice_names;

pub fn fill(layout: &Layout, config: &Config, catalog: &[EventType]) -> Form {
    let has_checkbox =
        |entry: &&str| *entry == "*" || catalog.iter().any(|event_type| event_type.name == *entry);
    let (checked, patterns): (Vec<_>, Vec<_>) =
        config.events.iter().map(String::as_str).partition(has_checkbox);
    (checked
        .iter()
        .fold(Form::default(), |form, entry| form.with("events", layout.type_name(entry))))
    .with("patterns", patterns.join(", "))
    .with("url", config.destination.url().unwrap_or_default())
    .with("pull", config.destination.is_pull())
    .with("description", config.description.as_deref().unwrap_or_default())
    .with("filter", config.filter.as_deref().unwrap_or_default())
    .with("ordered", config.ordered)
    .with("rate_limit", config.rate_limit.map(|limit| limit.to_string()).unwrap_or_default())
}

pub fn parse(form: &Form) -> AppResult<WebhookChanges> {
    let pull = form.is_checked("pull");
    if !pull && form.get("url").is_empty() {
        return Err(AppError::bad_field("url", "Enter the URL that events should be sent to."));
    }
    let patterns = form.get("patterns").split([',', ' ']).filter(|pattern| !pattern.is_empty());
    let events: Vec<_> = form.all("events").chain(patterns).map(notice_names::real).collect();
    if events.is_empty() {
        return Err(AppError::bad_field("events", "Choose at least one event type."));
    }
    let rate_limit = match form.get("rate_limit") {
        "" => None,
        text => text.parse().map(NonZeroU32::new).map_err(|_| {
            AppError::bad_field("rate_limit", "Enter a whole number, in digits alone.")
        })?,
    };
    // Saved values are never shown, so an empty field must mean "keep them".
    let headers = Some(parse_headers(form.get("headers"))?)
        .filter(|given| !given.is_empty() || form.is_checked("no_headers"));
    Ok(WebhookChanges {
        url: (!pull).then(|| form.get("url").to_owned()),
        pull: Some(pull),
        events: Some(events),
        description: Some(form.get("description").to_owned()),
        filter: Some(
            if form.get("filter").is_empty() { "{}" } else { form.get("filter") }.to_owned(),
        ),
        headers,
        ordered: Some(form.is_checked("ordered")),
        rate_limit: Some(rate_limit),
        ..WebhookChanges::default()
    })
}

fn parse_headers(text: &str) -> AppResult<BTreeMap<String, String>> {
    let mut headers = BTreeMap::new();
    for (number, line) in (1..).zip(text.lines()).filter(|(_, line)| !line.trim().is_empty()) {
        let refuse = |problem| AppError::bad_field("headers", format!("Line {number} {problem}."));
        let (name, value) =
            line.split_once(':').ok_or_else(|| refuse("needs a colon between name and value"))?;
        if headers.insert(name.trim().to_owned(), value.trim().to_owned()).is_some() {
            return Err(refuse("repeats a header"));
        }
    }
    Ok(headers)
}

/// Drops an unchanged URL or list of event types, so that the audit log does not list it as changed.
pub fn only_changed(changes: WebhookChanges, config: &Config) -> WebhookChanges {
    let subscribed = BTreeSet::from_iter(&config.events);
    WebhookChanges {
        url: changes.url.filter(|url| Some(url.as_str()) != config.destination.url()),
        events: changes.events.filter(|events| BTreeSet::from_iter(events) != subscribed),
        ..changes
    }
}

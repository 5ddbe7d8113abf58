//! The `Cablegram-Warning` header: a request was accepted, but may not do what its sender meant.
//!
//! Every route warns of the fields and parameters that it ignores. A handler adds its own through
//! the [`Warnings`] extractor.

use std::future::{Ready, ready};
use std::sync::Arc;

use actix_web::http::header::{CONTENT_LENGTH, HeaderMap, HeaderName, HeaderValue};
use actix_web::{FromRequest, HttpMessage, HttpRequest, dev};
use cablegram_application::Warning;
use cablegram_platform::spelling::likely_name;
use cablegram_web::{HttpError, HttpResult};
use parking_lot::Mutex;
use serde_ignored::Path;
use url::form_urlencoded;

use super::known_names::KnownNames;

const WARNING_HEADER: HeaderName = HeaderName::from_static("cablegram-warning");
/// By default nginx refuses a response whose headers pass 4 KiB.
const MAX_HEADER_BYTES: usize = 2048;
/// Of the fields, and of the parameters.
const MAX_IGNORED: usize = 64;

/// Collects one request's warnings.
#[derive(Clone, Default)]
pub struct Warnings(Arc<Mutex<Collected>>);

#[derive(Default)]
struct Collected {
    warnings: Vec<Warning>,
    ignored_fields: Vec<String>,
}

impl Warnings {
    pub fn of(request: &HttpRequest) -> Self {
        request.extensions_mut().get_or_insert_with(Self::default).clone()
    }

    pub fn add(&self, warnings: impl IntoIterator<Item = Warning>) {
        self.0.lock().warnings.extend(warnings);
    }

    pub(super) fn note_ignored_field(&self, path: &Path<'_>) {
        let ignored = &mut self.0.lock().ignored_fields;
        if ignored.len() < MAX_IGNORED {
            ignored.push(dotted(path));
        }
    }
}

impl FromRequest for Warnings {
    type Error = HttpError;
    type Future = Ready<HttpResult<Self>>;

    fn from_request(request: &HttpRequest, _: &mut dev::Payload) -> Self::Future {
        ready(Ok(Self::of(request)))
    }
}

/// The keys on the way to a field, without the indexes of arrays.
fn dotted(path: &Path<'_>) -> String {
    match path {
        Path::Root => String::new(),
        Path::Map { parent, key } => match dotted(parent) {
            parent if parent.is_empty() => key.clone(),
            parent => format!("{parent}.{key}"),
        },
        Path::Seq { parent, .. }
        | Path::Some { parent }
        | Path::NewtypeStruct { parent }
        | Path::NewtypeVariant { parent } => dotted(parent),
    }
}

/// All the warnings about a request that has been handled, the most useful first.
pub(super) fn collect(request: &HttpRequest, known: &KnownNames) -> Vec<Warning> {
    let collected =
        request.extensions().get().map(|it: &Warnings| std::mem::take(&mut *it.0.lock()));
    let Collected { mut warnings, mut ignored_fields } = collected.unwrap_or_default();
    // With its id, the body is a resource that was read and is being written back.
    if ignored_fields.iter().any(|name| name == "id") {
        ignored_fields.retain(|name| !known.response_fields.contains(name));
    }
    let fields = ignored_fields.into_iter().map(|name| {
        let parent = |name: &str| name.rsplit_once('.').map(|(parent, _)| parent.to_owned());
        let siblings = known.fields.iter().flatten().filter(|known| parent(known) == parent(&name));
        ("field", siblings.cloned().collect(), name)
    });
    let parameters =
        ignored_parameters(request, known).map(|it| ("parameter", known.parameters.clone(), it));
    let mut unknown: Vec<(_, Vec<String>, _)> = fields.chain(parameters).collect();
    unknown.dedup();
    unknown.sort_by_cached_key(|(_, known, name)| {
        likely_name(name, known.iter().map(String::as_str)).is_none()
    });
    warnings.extend(unknown.into_iter().map(|(kind, known, name)| Warning::UnknownName {
        kind,
        name,
        known,
    }));
    warnings.extend((known.fields.is_none() && has_body(request)).then_some(Warning::BodyIgnored));
    warnings.extend(has_literal_wildcard(request).then_some(Warning::LiteralWildcard));
    warnings
}

fn ignored_parameters(request: &HttpRequest, known: &KnownNames) -> impl Iterator<Item = String> {
    let names = form_urlencoded::parse(request.query_string().as_bytes()).map(|(name, _)| name);
    // A list may be written as `name[]` or `name[0]`.
    let is_known =
        |name: &str| known.parameters.iter().any(|it| name.split('[').next() == Some(it));
    names.filter(move |name| !is_known(name)).map(String::from).take(MAX_IGNORED)
}

/// In a vendor's filter by event type.
fn has_literal_wildcard(request: &HttpRequest) -> bool {
    form_urlencoded::parse(request.query_string().as_bytes()).any(|(name, value)| {
        matches!(name.split('[').next(), Some("event_name" | "event_types")) && value.contains('*')
    })
}

/// More than the `{}` or `null` that clients send in place of none.
fn has_body(request: &HttpRequest) -> bool {
    let length =
        request.headers().get(CONTENT_LENGTH).and_then(|it| it.to_str().ok()?.parse().ok());
    length.is_some_and(|length: usize| length > "null".len())
}

/// One header for each, as far as there is room.
pub(super) fn add_headers(headers: &mut HeaderMap, warnings: &[Warning]) {
    let mut bytes = 0;
    for (index, warning) in warnings.iter().enumerate() {
        let is_full = bytes >= MAX_HEADER_BYTES;
        let more = Warning::More(warnings.len() - index);
        let text = if is_full { more.to_string() } else { warning.to_string() };
        bytes += text.len();
        match HeaderValue::try_from(text) {
            Ok(value) => headers.append(WARNING_HEADER, value),
            Err(error) => tracing::error!(%error, "a warning does not fit in a header"),
        }
        if is_full {
            return;
        }
    }
}

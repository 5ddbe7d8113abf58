//! The available event types, and how a receiver verifies a request.

use actix_web::HttpResponse;
use askama::Template;
use cablegram_application::error::AppResult;
use cablegram_application::use_cases::{catalog, formats};
use cablegram_core::event::RESERVED_PREFIX;
use cablegram_platform::settings::{DEFAULT_BRAND, Settings};
use cablegram_store::catalog::EventType;
use cablegram_web::{HttpResult, QueryString};
use serde::Deserialize;

use crate::layout::Layout;
use crate::pretty_json;
use crate::schema_fields::Fields;
use crate::session::Session;
use crate::verification::Verification;

const SNIPPETS: [(&str, &str); 2] = [
    ("Python", include_str!("../../../../docs/snippets/verify.py")),
    ("Node.js", include_str!("../../../../docs/snippets/verify.js")),
];

const TYPES_PER_PAGE: usize = 25;

#[derive(Deserialize)]
struct CatalogQuery {
    /// Text in a name or a description.
    #[serde(default)]
    search: String,
    #[serde(default)]
    skip: usize,
}

#[derive(Template)]
#[template(path = "catalog.html")]
struct CatalogPage<'a> {
    layout: &'a Layout,
    catalog: Vec<Entry>,
    query: CatalogQuery,
    has_more: bool,
    formats: Vec<Verification>,
    snippets: [(&'static str, String); 2],
}

/// An event type, with its JSON indented.
struct Entry {
    event_type: EventType,
    fields: Fields,
}

impl Entry {
    fn new(mut event_type: EventType) -> Self {
        let fields = event_type.schema.as_deref().map(Fields::of).unwrap_or_default();
        for json in [&mut event_type.schema, &mut event_type.example].into_iter().flatten() {
            *json = pretty_json::indent(json);
        }
        Self { event_type, fields }
    }
}

pub async fn show(session: Session, query: QueryString) -> HttpResult<HttpResponse> {
    let query: CatalogQuery = query.parse()?;
    let wanted = query.search.to_lowercase();
    let mut matching = event_types(&session).await?.into_iter().filter(|it| {
        let description = it.description.as_deref().unwrap_or_default();
        format!("{} {description}", session.layout.type_name(&it.name))
            .to_lowercase()
            .contains(&wanted)
    });
    let names = matching.by_ref().skip(query.skip).take(TYPES_PER_PAGE).map(|it| it.name);
    let types = catalog::details(&session.app, &session.caller, &Vec::from_iter(names)).await?;
    let describe = move || types.into_iter().map(Entry::new).collect();
    let catalog = session.app.cpu.run(session.caller.org, describe).await?;
    let snippets =
        SNIPPETS.map(|(language, code)| (language, branded(code, &session.app.settings)));
    let formats = formats::of_org(&session.app, &session.caller, session.format.as_deref()).await?;
    let formats = formats.iter().map(|format| Verification::of(&session.app, format));
    session.render(&CatalogPage {
        layout: &session.layout,
        catalog,
        has_more: matching.next().is_some(),
        query,
        formats: formats.collect::<AppResult<_>>()?,
        snippets,
    })
}

/// With the operator's name for the second signature. If that is still ours and must not show, the
/// paragraph about it is left out.
fn branded(code: &str, settings: &Settings) -> String {
    if !settings.is_white_label() || settings.brand != DEFAULT_BRAND {
        return code.replace(DEFAULT_BRAND, &settings.brand);
    }
    let paragraphs = code.split_inclusive("\n\n").filter(|it| !it.contains(DEFAULT_BRAND));
    paragraphs.collect::<String>().replace(", verifyHex", "")
}

/// The whole catalog, without schemas or examples.
pub async fn event_types(session: &Session) -> AppResult<Vec<EventType>> {
    catalog::outline(&session.app, &session.caller, false).await
}

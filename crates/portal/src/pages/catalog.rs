//! The available event types, and how a receiver verifies a request.

use actix_web::HttpResponse;
use askama::Template;
use cablegram_application::error::AppResult;
use cablegram_application::use_cases::pagination::PageRequest;
use cablegram_application::use_cases::{catalog, formats};
use cablegram_core::event::RESERVED_PREFIX;
use cablegram_platform::settings::{DEFAULT_BRAND, Settings};
use cablegram_store::catalog::EventType;
use cablegram_web::{HttpResult, QueryString};
use serde::Deserialize;

use crate::layout::Layout;
use crate::session::Session;
use crate::verification::Verification;
use crate::{pretty_json, schema_fields};

const SNIPPETS: [(&str, &str); 2] = [
    ("Python", include_str!("../../../../docs/snippets/verify.py")),
    ("Node.js", include_str!("../../../../docs/snippets/verify.js")),
];

const TYPES_PER_PAGE: usize = 50;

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
    catalog: Vec<EventType>,
    query: CatalogQuery,
    has_more: bool,
    formats: Vec<Verification>,
    snippets: [(&'static str, String); 2],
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
    let catalog = matching.by_ref().skip(query.skip).take(TYPES_PER_PAGE).collect();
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

/// The whole catalog by name, with Cablegram's own notices last.
pub async fn event_types(session: &Session) -> AppResult<Vec<EventType>> {
    let mut types = Vec::new();
    let mut request = PageRequest { limit: Some(i64::MAX), cursor: None };
    loop {
        let page = catalog::list(&session.app, &(&session.caller).into(), &request).await?;
        types.extend(page.items);
        request.cursor = page.next_cursor;
        if request.cursor.is_none() {
            types.sort_by_key(|event_type| event_type.name.starts_with(RESERVED_PREFIX));
            return Ok(types);
        }
    }
}

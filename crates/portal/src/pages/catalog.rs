//! The available event types, and how a receiver verifies a request.

use actix_web::HttpResponse;
use askama::Template;
use cablegram_application::error::AppResult;
use cablegram_application::use_cases::pagination::PageRequest;
use cablegram_application::use_cases::{catalog, formats};
use cablegram_core::event::RESERVED_PREFIX;
use cablegram_store::catalog::EventType;
use cablegram_web::HttpResult;

use crate::layout::Layout;
use crate::pretty_json;
use crate::session::Session;
use crate::verification::Verification;

const SNIPPETS: [(&str, &str); 2] = [
    ("Python", include_str!("../../../../docs/snippets/verify.py")),
    ("Node.js", include_str!("../../../../docs/snippets/verify.js")),
];

#[derive(Template)]
#[template(path = "catalog.html")]
struct CatalogPage<'a> {
    layout: &'a Layout,
    catalog: Vec<EventType>,
    formats: Vec<Verification>,
    snippets: [(&'static str, String); 2],
}

pub async fn show(session: Session) -> HttpResult<HttpResponse> {
    let header = format!("{}-Signature", session.layout.brand);
    let snippets =
        SNIPPETS.map(|(language, code)| (language, code.replace("Cablegram-Signature", &header)));
    let formats = formats::of_org(&session.app, &session.caller, session.format.as_deref()).await?;
    let formats = formats.iter().map(|format| Verification::of(&session.app, format));
    session.render(&CatalogPage {
        layout: &session.layout,
        catalog: event_types(&session).await?,
        formats: formats.collect::<AppResult<_>>()?,
        snippets,
    })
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

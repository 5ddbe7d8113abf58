//! The event types on offer, and how a receiver verifies a request.

use actix_web::HttpResponse;
use askama::Template;
use cablegram_core::event::RESERVED_PREFIX;
use cablegram_store::catalog::EventType;

use crate::actions::catalog;
use crate::actions::paging::PageRequest;
use crate::app::App;
use crate::error::ApiResult;
use crate::portal::json_text;
use crate::portal::page::Frame;
use crate::portal::session::Visitor;

const SNIPPETS: [(&str, &str); 2] = [
    ("Python", include_str!("../../../../../docs/snippets/verify.py")),
    ("Node.js", include_str!("../../../../../docs/snippets/verify.js")),
];

#[derive(Template)]
#[template(path = "catalog.html")]
struct CatalogPage<'a> {
    frame: &'a Frame,
    catalog: Vec<EventType>,
    snippets: [(&'static str, String); 2],
}

pub async fn show(visitor: Visitor) -> ApiResult<HttpResponse> {
    let header = format!("{}-Signature", visitor.frame.brand);
    let snippets =
        SNIPPETS.map(|(language, code)| (language, code.replace("Cablegram-Signature", &header)));
    visitor.show(&CatalogPage {
        frame: &visitor.frame,
        catalog: event_types(&visitor.app).await?,
        snippets,
    })
}

/// The whole catalog by name, with the notices last.
pub async fn event_types(app: &App) -> ApiResult<Vec<EventType>> {
    let (mut types, mut request) =
        (Vec::new(), PageRequest { limit: Some(i64::MAX), cursor: None });
    loop {
        let page = catalog::list(app, &request).await?;
        types.extend(page.items);
        request.cursor = page.next_cursor;
        if request.cursor.is_none() {
            types.sort_by_key(|known| known.name.starts_with(RESERVED_PREFIX));
            return Ok(types);
        }
    }
}

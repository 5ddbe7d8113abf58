//! The OpenAPI document, generated from the table of routes, and a page to read it on.

mod document;
mod errors;
mod operation;
mod page;
pub mod schemas;
mod webhook_request;

use std::sync::LazyLock;

use actix_web::HttpResponse;
use actix_web::http::header::{CONTENT_SECURITY_POLICY, ContentType};

use crate::access::Access;
use crate::error::{ApiError, ApiResult};
use crate::http::{Routes, endpoint};
use crate::server::ROUTES;

/// Made on first use, or else why it could not be.
type Rendered = LazyLock<anyhow::Result<String>>;

static JSON: Rendered = LazyLock::new(|| Ok(document::build(&ROUTES).to_pretty_json()? + "\n"));
static HTML: Rendered = LazyLock::new(|| page::render(&document::build(&ROUTES)));

pub fn add_routes(routes: &mut Routes) {
    routes.add(endpoint!(get_openapi).open_to(Access::Public));
    routes.add(endpoint!(get_docs).open_to(Access::Public));
}

fn text(rendered: &'static Rendered) -> ApiResult<&'static str> {
    rendered.as_deref().map_err(|error| ApiError::internal(anyhow::anyhow!("{error:#}")))
}

/// Get this document
#[utoipa::path(
    get, path = "/openapi.json", tag = "Reference",
    responses((status = 200, description = "OpenAPI 3.1.", body = Object)),
)]
async fn get_openapi() -> ApiResult<HttpResponse> {
    Ok(HttpResponse::Ok().content_type(ContentType::json()).body(text(&JSON)?))
}

/// Read this document
#[utoipa::path(
    get, path = "/docs", tag = "Reference",
    responses((
        status = 200, body = String, content_type = "text/html",
        description = "A page that loads nothing from outside.",
    )),
)]
async fn get_docs() -> ApiResult<HttpResponse> {
    Ok(HttpResponse::Ok()
        .content_type(ContentType::html())
        .insert_header((CONTENT_SECURITY_POLICY, "default-src 'none'; style-src 'unsafe-inline'"))
        .body(text(&HTML)?))
}

#[cfg(test)]
mod tests {
    use std::{env, fs};

    use serde_json::Value;

    use super::*;

    const SNAPSHOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/openapi.json");

    fn document() -> Value {
        serde_json::from_str(text(&JSON).unwrap()).unwrap()
    }

    #[test]
    fn the_snapshot_is_current() {
        if env::var_os("UPDATE_SNAPSHOT").is_some() {
            fs::write(SNAPSHOT, text(&JSON).unwrap()).unwrap();
        }
        let snapshot: Value = serde_json::from_slice(&fs::read(SNAPSHOT).unwrap()).unwrap();
        assert!(
            snapshot == document(),
            "run this test with UPDATE_SNAPSHOT=1, and review the diff"
        );
    }

    #[test]
    fn every_reference_leads_somewhere() {
        let document = document();
        let lines = text(&JSON).unwrap().lines();
        let pointers: Vec<_> =
            lines.filter_map(|it| it.trim().strip_prefix(r##""$ref": "#"##)).collect();
        assert!(!pointers.is_empty());
        for pointer in pointers {
            assert!(document.pointer(pointer.trim_end_matches([',', '"'])).is_some(), "{pointer}");
        }
    }

    #[test]
    fn no_two_schemas_or_operations_share_a_name() {
        let document = document();
        let mut operation_ids = Vec::new();
        for endpoint in ROUTES.endpoints() {
            let own = serde_json::to_value(&endpoint.description).unwrap();
            for (name, schema) in own["components"]["schemas"].as_object().into_iter().flatten() {
                assert_eq!(&document["components"]["schemas"][name], schema, "{name}");
            }
            for operation in own["paths"][endpoint.path()].as_object().unwrap().values() {
                assert!(!operation_ids.contains(&operation["operationId"]), "{operation}");
                operation_ids.push(operation["operationId"].clone());
            }
        }
    }

    #[test]
    fn the_page_shows_every_route_and_loads_nothing() {
        let page = text(&HTML).unwrap();
        for endpoint in ROUTES.endpoints() {
            assert!(page.contains(&format!(">{}<", endpoint.path())), "{}", endpoint.path());
        }
        for outside in ["<script", "<link", "<img", "url(", "@import"] {
            assert!(!page.contains(outside), "{outside}");
        }
    }
}

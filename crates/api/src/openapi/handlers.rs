//! `/openapi.json` and `/docs`.

use std::sync::OnceLock;

use actix_web::HttpResponse;
use actix_web::http::header::{CONTENT_SECURITY_POLICY, ContentType};
use actix_web::web::{Bytes, Data};
use cablegram_application::access::Access;
use cablegram_application::error::{AppError, AppResult};
use cablegram_web::HttpResult;
use utoipa::openapi::OpenApi;

use super::{document, page};
use crate::http::{Routes, endpoint};

pub fn add_routes(routes: &mut Routes) {
    routes.add(endpoint!(get_openapi).allows(Access::Public));
    routes.add(endpoint!(get_docs).allows(Access::Public));
}

/// The document in both formats, each rendered on first use.
pub struct ApiDocs {
    routes: &'static Routes,
    public_url: Option<String>,
    json: OnceLock<anyhow::Result<Bytes>>,
    html: OnceLock<anyhow::Result<Bytes>>,
}

impl ApiDocs {
    pub fn new(routes: &'static Routes, public_url: Option<String>) -> Self {
        Self { routes, public_url, json: OnceLock::new(), html: OnceLock::new() }
    }

    fn document(&self) -> OpenApi {
        document::build(self.routes, self.public_url.as_deref())
    }

    pub fn json(&self) -> AppResult<Bytes> {
        clone_body(self.json.get_or_init(|| Ok((self.document().to_pretty_json()? + "\n").into())))
    }

    pub fn html(&self) -> AppResult<Bytes> {
        clone_body(self.html.get_or_init(|| page::render(&self.document()).map(Bytes::from)))
    }
}

fn clone_body(rendered: &anyhow::Result<Bytes>) -> AppResult<Bytes> {
    rendered.as_ref().cloned().map_err(|error| AppError::internal(anyhow::anyhow!("{error:#}")))
}

/// Get this document
#[utoipa::path(
    get, path = "/openapi.json", tag = "Reference",
    responses((status = 200, description = "OpenAPI 3.1.", body = Object)),
)]
async fn get_openapi(docs: Data<ApiDocs>) -> HttpResult<HttpResponse> {
    Ok(HttpResponse::Ok().content_type(ContentType::json()).body(docs.json()?))
}

/// Read this document
#[utoipa::path(
    get, path = "/docs", tag = "Reference",
    responses((
        status = 200, body = String, content_type = "text/html",
        description = "A page that loads nothing from outside.",
    )),
)]
async fn get_docs(docs: Data<ApiDocs>) -> HttpResult<HttpResponse> {
    Ok(HttpResponse::Ok()
        .content_type(ContentType::html())
        .insert_header((CONTENT_SECURITY_POLICY, "default-src 'none'; style-src 'unsafe-inline'"))
        .body(docs.html()?))
}

//! `/v1/formats`: what requests to receivers look like.

use std::collections::BTreeMap;

use actix_web::web::{Data, Json};
use actix_web::{HttpRequest, HttpResponse};
use cablegram_application::App;
use cablegram_application::access::{Access, Operator, Principal};
use cablegram_application::error::{AppResult, ErrorCode};
use cablegram_application::use_cases::formats;
use cablegram_core::format::Definition;
use cablegram_core::operator_scope::OperatorScope::CatalogManage;
use cablegram_store::formats::StoredFormat;
use cablegram_web::{HttpResult, QueryString, path_text};
use serde::Serialize;
use utoipa::ToSchema;

use super::pagination::{List, PageQuery};
use crate::http::{Auth, Epoch, JsonBody, Routes, endpoint};
use crate::openapi::schemas;

pub fn add_routes(routes: &mut Routes) {
    use ErrorCode::{BuiltInFormat, FormatInUse, FormatNotFound};
    routes.add(endpoint!(list_formats).allows(Access::AnyKey));
    routes.add(endpoint!(get_format).allows(Access::AnyKey).fails_with(&[FormatNotFound]));
    routes.add(endpoint!(put_format).for_operators(CatalogManage).fails_with(&[BuiltInFormat]));
    let errors = [FormatNotFound, BuiltInFormat, FormatInUse];
    routes.add(endpoint!(delete_format).for_operators(CatalogManage).fails_with(&errors));
    routes.add(
        endpoint!(make_default_format).for_operators(CatalogManage).fails_with(&[FormatNotFound]),
    );
}

/// A template may hold `{event_id}`, `{event_type}`, `{url}`, `{timestamp}`, `{timestamp_ms}` and
/// `{timestamp_rfc3339}`. `{{` and `}}` are braces.
#[derive(ToSchema)]
#[schema(examples(json!({
    "body": "raw",
    "signature": {"algorithm": "hmac-sha256", "content": "{timestamp}.{body}", "encoding": "hex"},
    "headers": {"Pay-Signature": "t={timestamp},v1={signature}"},
})))]
#[expect(dead_code, reason = "only described; `core` reads and writes the real one")]
struct FormatDefinition {
    #[schema(required = false)]
    body: schemas::Body,
    signature: Option<FormatSignature>,
    /// A template for each, which may also hold `{signature}`, or `{standard_signature}` for the list
    /// that Standard Webhooks defines.
    headers: BTreeMap<String, String>,
}

/// What `{signature}` stands for.
#[derive(ToSchema)]
#[expect(dead_code, reason = "only described; `core` reads and writes the real one")]
struct FormatSignature {
    algorithm: schemas::Algorithm,
    /// A template of what is signed, which holds `{body}` once.
    #[schema(max_length = 512)]
    content: String,
    encoding: schemas::Encoding,
    #[schema(required = false)]
    key: schemas::Key,
    #[schema(required = false)]
    rotation: schemas::OnRotation,
    /// What stands between the two signatures, when `rotation` is `both`.
    separator: Option<String>,
}

#[derive(Serialize, ToSchema)]
struct Format {
    #[schema(example = "old")]
    name: String,
    #[serde(flatten)]
    #[schema(value_type = FormatDefinition)]
    definition: Definition,
    built_in: bool,
    /// New webhooks get it, unless their org has a default of its own.
    default: bool,
    created_at: Epoch,
    updated_at: Epoch,
}

impl Format {
    fn new(app: &App, stored: StoredFormat) -> AppResult<Self> {
        Ok(Self {
            definition: stored.format.parse(&app.settings.brand)?.definition().clone(),
            built_in: stored.format.definition.is_none(),
            name: stored.format.name,
            default: stored.is_default,
            created_at: Epoch(stored.created_at),
            updated_at: Epoch(stored.updated_at),
        })
    }
}

/// List formats
#[utoipa::path(
    get, path = "/v1/formats", tag = "Formats", params(PageQuery),
    responses((status = 200, description = "A page of formats, by name.", body = List<Format>)),
)]
async fn list_formats(
    app: Data<App>,
    principal: Auth<Principal>,
    query: QueryString,
) -> HttpResult<Json<List<Format>>> {
    let page = formats::list(&app, &principal, &query.parse::<PageQuery>()?.into()).await?;
    let data = page.items.into_iter().map(|it| Format::new(&app, it)).collect::<AppResult<_>>()?;
    Ok(Json(List { data, next_cursor: page.next_cursor }))
}

/// Get a format
#[utoipa::path(
    get, path = "/v1/formats/{format}", tag = "Formats",
    responses((status = 200, description = "The format.", body = Format)),
)]
async fn get_format(
    app: Data<App>,
    principal: Auth<Principal>,
    request: HttpRequest,
) -> HttpResult<Json<Format>> {
    let stored = formats::get(&app, &principal, &path_text(&request, "format")).await?;
    Ok(Json(Format::new(&app, stored)?))
}

/// Save a format
///
/// Adds the format, or replaces it for every webhook that has it. Every org can read it, so put no
/// secret in its headers. If the call fails, repeat it: some webhooks may not have changed over.
#[utoipa::path(
    put, path = "/v1/formats/{format}", tag = "Formats", request_body = FormatDefinition,
    responses((status = 200, description = "The format as saved.", body = Format)),
)]
async fn put_format(
    app: Data<App>,
    operator: Auth<Operator>,
    request: HttpRequest,
    body: JsonBody,
) -> HttpResult<Json<Format>> {
    let saved =
        formats::put(&app, &operator, &path_text(&request, "format"), body.parse()?).await?;
    Ok(Json(Format::new(&app, saved)?))
}

/// Delete a format
///
/// Only one that is no default, and that no webhook has. An archived webhook falls back to `cablegram`.
#[utoipa::path(
    delete, path = "/v1/formats/{format}", tag = "Formats",
    responses((status = 204, description = "The format is deleted.")),
)]
async fn delete_format(
    app: Data<App>,
    operator: Auth<Operator>,
    request: HttpRequest,
) -> HttpResult<HttpResponse> {
    formats::delete(&app, &operator, &path_text(&request, "format")).await?;
    Ok(HttpResponse::NoContent().finish())
}

/// Make a format the default
///
/// For webhooks that are created from now on. Existing ones keep theirs.
#[utoipa::path(
    post, path = "/v1/formats/{format}/make-default", tag = "Formats",
    responses((status = 200, description = "The format.", body = Format)),
)]
async fn make_default_format(
    app: Data<App>,
    operator: Auth<Operator>,
    request: HttpRequest,
) -> HttpResult<Json<Format>> {
    let stored = formats::make_default(&app, &operator, &path_text(&request, "format")).await?;
    Ok(Json(Format::new(&app, stored)?))
}

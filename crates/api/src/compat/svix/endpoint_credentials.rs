//! An endpoint's secret and headers.

use std::collections::BTreeMap;

use actix_web::http::header::USER_AGENT;
use actix_web::web::{Data, Json};
use actix_web::{HttpRequest, HttpResponse};
use cablegram_application::App;
use cablegram_application::access::Caller;
use cablegram_application::error::{AppError, ErrorCode};
use cablegram_application::use_cases::webhooks::{self, HeaderEdit, Removal, WebhookChanges};
use cablegram_core::scope::Scope::WebhooksWrite;
use cablegram_web::HttpResult;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::fields::parse_secret;
use super::request::{endpoint_in_path, in_application, once};
use crate::http::{Auth, JsonBody, Routes, Warnings, endpoint};

/// Of these only the names are shown.
const SENSITIVE_HEADERS: [&str; 4] =
    ["authorization", "www-authenticate", "x-api-key", "x-auth-token"];
const MAX_GRACE_SECONDS: u32 = 7 * 24 * 60 * 60;

pub fn add_routes(routes: &mut Routes) {
    let errors = [ErrorCode::WebhookNotFound];
    routes.add(in_application(endpoint!(svix_get_secret), WebhooksWrite, &errors));
    routes.add(in_application(endpoint!(svix_rotate_secret), WebhooksWrite, &errors));
    routes.add(in_application(endpoint!(svix_get_headers), WebhooksWrite, &errors));
    routes.add(in_application(endpoint!(svix_put_headers), WebhooksWrite, &errors));
    routes.add(in_application(endpoint!(svix_patch_headers), WebhooksWrite, &errors));
}

#[derive(Serialize, ToSchema)]
struct SvixSecret {
    /// For an Ed25519 key, the public one.
    key: String,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct SvixRotation {
    /// By default, a generated one.
    key: Option<String>,
    #[schema(default = 86_400, maximum = 604_800)]
    grace_period_seconds: Option<u32>,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct SvixHeadersIn {
    /// In a `PATCH`, null removes one.
    headers: BTreeMap<String, Option<String>>,
    delete_headers: Option<Vec<String>>,
}

#[derive(Serialize, ToSchema)]
struct SvixHeaders {
    headers: BTreeMap<String, String>,
    /// The names of those whose values are not shown.
    sensitive: Vec<String>,
}

/// Get an endpoint's secret
#[utoipa::path(
    get, path = "/api/v1/app/{app_id}/endpoint/{endpoint_id}/secret", tag = "Svix",
    responses((status = 200, description = "The secret. The audit log records the read.", body = SvixSecret)),
)]
async fn svix_get_secret(
    app: Data<App>,
    caller: Auth<Caller>,
    request: HttpRequest,
) -> HttpResult<Json<SvixSecret>> {
    let webhook = endpoint_in_path(&app, &caller, &request).await?;
    Ok(Json(SvixSecret { key: webhooks::reveal_key(&app, &caller, &webhook).await? }))
}

/// Rotate an endpoint's secret
#[utoipa::path(
    post, path = "/api/v1/app/{app_id}/endpoint/{endpoint_id}/secret/rotate", tag = "Svix",
    request_body = SvixRotation,
    responses(
        (status = 204, description = "Both secrets sign for the grace period."),
        (status = 200, description = "The same, to version 2 or later of Svix's SDKs.", body = SvixSecret),
    ),
)]
async fn svix_rotate_secret(
    app: Data<App>,
    caller: Auth<Caller>,
    request: HttpRequest,
    body: JsonBody,
) -> HttpResult<HttpResponse> {
    let (caller, id) = (*caller, endpoint_in_path(&app, &caller, &request).await?.id);
    let SvixRotation { key, grace_period_seconds: overlap } = body.parse()?;
    let key = key.map(|key| parse_secret("key", &key)).transpose()?;
    if overlap.is_some_and(|seconds| seconds > MAX_GRACE_SECONDS) {
        return Err(
            AppError::bad_field("gracePeriodSeconds", "Is more than the limit of 7 days").into()
        );
    }
    let warnings = Warnings::of(&request);
    let rotate = async move |app: &App| {
        warnings.add(
            webhooks::rotate_secret(app, &caller, id, key.as_deref(), overlap).await?.warnings,
        );
        Ok(id.to_string())
    };
    once(&app, caller.org, &request, rotate).await?;
    if !expects_rotated_key(&request) {
        return Ok(HttpResponse::NoContent().finish());
    }
    let webhook = endpoint_in_path(&app, &caller, &request).await?;
    let key = webhooks::reveal_key(&app, &caller, &webhook).await?;
    Ok(HttpResponse::Ok().json(SvixSecret { key }))
}

/// Svix's contract and its server answer 204, but its newer SDKs fail without a body.
fn expects_rotated_key(request: &HttpRequest) -> bool {
    let user_agent = request.headers().get(USER_AGENT).and_then(|value| value.to_str().ok());
    let version = user_agent.and_then(|it| it.strip_prefix("svix-libs/")?.split_once('.'));
    version.is_some_and(|(major, _)| major.parse().is_ok_and(|major: u32| major >= 2))
}

/// Get an endpoint's headers
#[utoipa::path(
    get, path = "/api/v1/app/{app_id}/endpoint/{endpoint_id}/headers", tag = "Svix",
    responses((status = 200, description = "The headers.", body = SvixHeaders)),
)]
async fn svix_get_headers(
    app: Data<App>,
    caller: Auth<Caller>,
    request: HttpRequest,
) -> HttpResult<Json<SvixHeaders>> {
    let webhook = endpoint_in_path(&app, &caller, &request).await?;
    let mut shown = SvixHeaders { headers: BTreeMap::new(), sensitive: Vec::new() };
    for (name, value) in webhooks::reveal_headers(&app, &caller, &webhook)?.iter() {
        if SENSITIVE_HEADERS.iter().any(|sensitive| sensitive.eq_ignore_ascii_case(name)) {
            shown.sensitive.push(name.to_owned());
        } else {
            shown.headers.insert(name.to_owned(), value.to_owned());
        }
    }
    Ok(Json(shown))
}

/// Replace an endpoint's headers
///
/// Credentials from its URL stay.
#[utoipa::path(
    put, path = "/api/v1/app/{app_id}/endpoint/{endpoint_id}/headers", tag = "Svix",
    request_body = SvixHeadersIn,
    responses((status = 204, description = "The headers are saved.")),
)]
async fn svix_put_headers(
    app: Data<App>,
    caller: Auth<Caller>,
    request: HttpRequest,
    body: JsonBody,
) -> HttpResult<HttpResponse> {
    let edit = HeaderEdit {
        removal: Removal::AllBut(Vec::new()),
        ..body.parse::<SvixHeadersIn>()?.into()
    };
    edit_headers(&app, &caller, &request, edit).await
}

/// Change some of an endpoint's headers
#[utoipa::path(
    patch, path = "/api/v1/app/{app_id}/endpoint/{endpoint_id}/headers", tag = "Svix",
    request_body = SvixHeadersIn,
    responses((status = 204, description = "The headers are saved.")),
)]
async fn svix_patch_headers(
    app: Data<App>,
    caller: Auth<Caller>,
    request: HttpRequest,
    body: JsonBody,
) -> HttpResult<HttpResponse> {
    edit_headers(&app, &caller, &request, body.parse::<SvixHeadersIn>()?.into()).await
}

impl From<SvixHeadersIn> for HeaderEdit {
    fn from(given: SvixHeadersIn) -> Self {
        let (mut set, mut removed) = (BTreeMap::new(), given.delete_headers.unwrap_or_default());
        for (name, value) in given.headers {
            match value {
                Some(value) => set.extend([(name, value)]),
                None => removed.push(name),
            }
        }
        Self { removal: Removal::Only(removed), set }
    }
}

async fn edit_headers(
    app: &App,
    caller: &Caller,
    request: &HttpRequest,
    edit: HeaderEdit,
) -> HttpResult<HttpResponse> {
    let id = endpoint_in_path(app, caller, request).await?.id;
    let changes = WebhookChanges { header_edit: Some(edit), ..WebhookChanges::default() };
    webhooks::update(app, caller, id, changes).await?;
    Ok(HttpResponse::NoContent().finish())
}

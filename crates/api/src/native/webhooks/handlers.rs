//! The routes that manage webhooks.

use actix_web::web::{Data, Json};
use actix_web::{HttpRequest, HttpResponse};
use cablegram_application::App;
use cablegram_application::access::Caller;
use cablegram_application::error::{AppError, AppResult, ErrorCode, Location, ValidationKind};
use cablegram_application::use_cases::webhooks::{self, WebhookChanges};
use cablegram_core::scope::Scope;
use cablegram_core::status::Health;
use cablegram_web::{HttpResult, QueryString};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::bodies::{NewWebhook, Webhook, WebhookFields};
use crate::http::{Auth, JsonBody, Routes, Warnings, endpoint, streamed_json};
use crate::native::path::webhook_id;
use crate::openapi::schemas;

pub fn add_routes(routes: &mut Routes) {
    use ErrorCode::{
        ExternalIdTaken, InvalidEventTypes, InvalidUrl, WeakSecret, WebhookLimitReached,
        WebhookNotFound,
    };
    let read = Scope::WebhooksRead;
    let write = Scope::WebhooksWrite;
    let create_errors =
        [WeakSecret, InvalidUrl, InvalidEventTypes, ExternalIdTaken, WebhookLimitReached];
    let update_errors =
        [WeakSecret, InvalidUrl, InvalidEventTypes, ExternalIdTaken, WebhookNotFound];
    routes.add(endpoint!(create_webhook).requires(write).fails_with(&create_errors));
    routes.add(endpoint!(list_webhooks).requires(read).fails_with(&[ErrorCode::Overloaded]));
    routes.add(endpoint!(get_webhook).requires(read).fails_with(&[WebhookNotFound]));
    routes.add(endpoint!(update_webhook).requires(write).fails_with(&update_errors));
    routes.add(endpoint!(archive_webhook).requires(write).fails_with(&[WebhookNotFound]));
    routes.add(endpoint!(rotate_secret).requires(write).fails_with(&[WeakSecret, WebhookNotFound]));
}

#[derive(Serialize, ToSchema)]
struct Webhooks {
    data: Vec<Webhook>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({"overlap_seconds": 3600})))]
struct Rotation {
    /// By default, a generated one of the same kind.
    #[schema(min_length = 16, max_length = 255)]
    secret: Option<String>,
    /// For how long requests are also signed with the old secret.
    #[schema(default = 86_400, maximum = 31_536_000)]
    overlap_seconds: Option<u32>,
}

#[derive(Serialize, ToSchema)]
struct NewSecret<'a> {
    /// Shown only here.
    #[schema(example = "whsec_…")]
    secret: &'a str,
    /// If the webhook signs with Ed25519. Give its receiver this, and not the secret.
    #[serde(skip_serializing_if = "Option::is_none")]
    public_key: Option<String>,
}

/// Create a webhook
///
/// The secret is checked first, then the URL, then the events. A host that does not resolve is
/// accepted, since its addresses are checked before every attempt.
#[utoipa::path(
    post, path = "/v1/webhooks", tag = "Webhooks", request_body = NewWebhook,
    responses((
        status = 201, description = "The new webhook.", body = Webhook,
    )),
)]
async fn create_webhook(
    app: Data<App>,
    caller: Auth<Caller>,
    body: JsonBody,
    warnings: Warnings,
) -> HttpResult<HttpResponse> {
    let changes = WebhookChanges::from(body.parse::<WebhookFields>()?);
    let about_changes = changes.warnings();
    let webhook = webhooks::create(&app, &caller, changes).await?;
    warnings.add(about_changes);
    Ok(HttpResponse::Created().json(Webhook::new(&app, webhook)?))
}

/// List webhooks
#[utoipa::path(
    get, path = "/v1/webhooks", tag = "Webhooks",
    params(("health" = Option<Vec<schemas::Health>>, Query, explode = false,
        description = "Only those with one of these, separated by commas.")),
    responses((status = 200, description = "All that are not archived, newest first.", body = Webhooks)),
)]
async fn list_webhooks(
    app: Data<App>,
    caller: Auth<Caller>,
    query: QueryString,
) -> HttpResult<HttpResponse> {
    let wanted = query.list("health").map(parse_health).collect::<AppResult<Vec<_>>>()?;
    let mut list = webhooks::list(&app, &caller, 0).await?;
    let next =
        async move || list.next_with(&wanted).await?.map(|it| Webhook::new(&app, it)).transpose();
    streamed_json(async |json| json.list(Webhooks { data: Vec::new() }, next).await).await
}

fn parse_health(text: &str) -> AppResult<Health> {
    text.to_ascii_lowercase().parse().map_err(|_| {
        let names = Vec::from_iter(Health::ALL.iter().map(|health| health.as_str()));
        let message = format!("Must be one of: {}", names.join(", "));
        AppError::invalid(Location::query("health"), ValidationKind::ValueError, message)
    })
}

/// Get a webhook
#[utoipa::path(
    get, path = "/v1/webhooks/{webhook_id}", tag = "Webhooks",
    responses((status = 200, description = "The webhook.", body = Webhook)),
)]
async fn get_webhook(
    app: Data<App>,
    caller: Auth<Caller>,
    request: HttpRequest,
) -> HttpResult<Json<Webhook>> {
    Ok(Json(Webhook::new(
        &app,
        webhooks::get(&app, &caller, webhook_id(&app, &caller, &request).await?).await?,
    )?))
}

/// Change a webhook
#[utoipa::path(
    patch, path = "/v1/webhooks/{webhook_id}", tag = "Webhooks", request_body = WebhookFields,
    responses((
        status = 200, description = "The webhook as changed.", body = Webhook,
    )),
)]
async fn update_webhook(
    app: Data<App>,
    caller: Auth<Caller>,
    request: HttpRequest,
    body: JsonBody,
    warnings: Warnings,
) -> HttpResult<HttpResponse> {
    let id = webhook_id(&app, &caller, &request).await?;
    let changes = WebhookChanges::from(body.parse::<WebhookFields>()?);
    let mut about_changes = changes.warnings();
    if let Some(headers) = &changes.headers {
        let current = webhooks::find_unarchived(&app.db.share_of(caller.org), &caller, id).await?;
        about_changes.extend(webhooks::dropped_headers(&app, &current, headers));
    }
    let webhook = webhooks::update(&app, &caller, id, changes).await?;
    warnings.add(about_changes);
    Ok(HttpResponse::Ok().json(Webhook::new(&app, webhook)?))
}

/// Archive a webhook
///
/// Its open deliveries are cancelled. Its attempts can still be listed; its other routes give 404.
#[utoipa::path(
    delete, path = "/v1/webhooks/{webhook_id}", tag = "Webhooks",
    responses((status = 204, description = "The webhook is archived.")),
)]
async fn archive_webhook(
    app: Data<App>,
    caller: Auth<Caller>,
    request: HttpRequest,
) -> HttpResult<HttpResponse> {
    webhooks::archive(&app, &caller, webhook_id(&app, &caller, &request).await?).await?;
    Ok(HttpResponse::NoContent().finish())
}

/// Rotate a webhook's secret
///
/// During the overlap `webhook-signature` holds a signature by each secret, so that the receiver
/// can change over without missing a request. Up to ten previous secrets sign, each until its own
/// overlap ends.
#[utoipa::path(
    post, path = "/v1/webhooks/{webhook_id}/rotate-secret", tag = "Webhooks", request_body = Rotation,
    responses((
        status = 200, description = "The new secret.", body = NewSecret,
    )),
)]
async fn rotate_secret(
    app: Data<App>,
    caller: Auth<Caller>,
    request: HttpRequest,
    body: JsonBody,
    warnings: Warnings,
) -> HttpResult<HttpResponse> {
    let id = webhook_id(&app, &caller, &request).await?;
    let Rotation { secret, overlap_seconds } = body.parse()?;
    let webhooks::NewSecret { secret, public_key, warnings: about_secret } =
        webhooks::rotate_secret(&app, &caller, id, secret.as_deref(), overlap_seconds).await?;
    warnings.add(about_secret);
    Ok(HttpResponse::Ok().json(NewSecret { secret: secret.expose(), public_key }))
}

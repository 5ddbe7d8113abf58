//! `/v1/webhooks`.

mod bodies;

use actix_web::web::{Data, Json};
use actix_web::{HttpRequest, HttpResponse};
use cablegram_core::scope::Scope;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use self::bodies::{NewWebhook, Webhook, WebhookFields};
use crate::access::Caller;
use crate::actions::webhooks;
use crate::app::App;
use crate::error::{ApiResult, Code};
use crate::http::{JsonBody, Routes, endpoint, webhook_id};

pub fn add_routes(routes: &mut Routes) {
    use Code::{InvalidEventTypes, InvalidUrl, WeakSecret, WebhookLimitReached, WebhookNotFound};
    let (read, write) = (Scope::WebhooksRead, Scope::WebhooksWrite);
    let create_errors = [WeakSecret, InvalidUrl, InvalidEventTypes, WebhookLimitReached];
    let update_errors = [WeakSecret, InvalidUrl, InvalidEventTypes, WebhookNotFound];
    routes.add(endpoint!(create_webhook).needs(write).fails_with(&create_errors));
    routes.add(endpoint!(list_webhooks).needs(read));
    routes.add(endpoint!(get_webhook).needs(read).fails_with(&[WebhookNotFound]));
    routes.add(endpoint!(update_webhook).needs(write).fails_with(&update_errors));
    routes.add(endpoint!(archive_webhook).needs(write).fails_with(&[WebhookNotFound]));
    routes.add(endpoint!(rotate_secret).needs(write).fails_with(&[WeakSecret, WebhookNotFound]));
}

#[derive(Serialize, ToSchema)]
struct Webhooks {
    data: Vec<Webhook>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({"overlap_seconds": 3600})))]
struct Rotation {
    /// By default, a generated one.
    #[schema(min_length = 16, max_length = 255)]
    secret: Option<String>,
    /// How long the old secret signs too.
    #[schema(default = 86_400, maximum = 31_536_000)]
    overlap_seconds: Option<u32>,
}

#[derive(Serialize, ToSchema)]
struct NewSecret<'a> {
    /// Shown only here.
    #[schema(example = "whsec_…")]
    secret: &'a str,
}

/// Create a webhook
///
/// The secret is checked first, then the URL, then the events. A host that does not resolve is
/// accepted, since its addresses are checked before every attempt.
#[utoipa::path(
    post, path = "/v1/webhooks", tag = "Webhooks", request_body = NewWebhook,
    responses((status = 201, description = "The new webhook.", body = Webhook)),
)]
async fn create_webhook(app: Data<App>, caller: Caller, body: JsonBody) -> ApiResult<HttpResponse> {
    let webhook = webhooks::create(&app, &caller, body.parse::<WebhookFields>()?.into()).await?;
    Ok(HttpResponse::Created().json(Webhook::new(&app, webhook)?))
}

/// List webhooks
#[utoipa::path(
    get, path = "/v1/webhooks", tag = "Webhooks",
    responses((status = 200, description = "All that are not archived, newest first.", body = Webhooks)),
)]
async fn list_webhooks(app: Data<App>, caller: Caller) -> ApiResult<Json<Webhooks>> {
    let webhooks = webhooks::list(&app, &caller).await?.into_iter();
    let data = webhooks.map(|webhook| Webhook::new(&app, webhook)).collect::<ApiResult<_>>()?;
    Ok(Json(Webhooks { data }))
}

/// Get a webhook
#[utoipa::path(
    get, path = "/v1/webhooks/{webhook_id}", tag = "Webhooks",
    responses((status = 200, description = "The webhook.", body = Webhook)),
)]
async fn get_webhook(
    app: Data<App>,
    caller: Caller,
    request: HttpRequest,
) -> ApiResult<Json<Webhook>> {
    Webhook::new(&app, webhooks::get(&app, &caller, webhook_id(&request)?).await?).map(Json)
}

/// Change a webhook
#[utoipa::path(
    patch, path = "/v1/webhooks/{webhook_id}", tag = "Webhooks", request_body = WebhookFields,
    responses((status = 200, description = "The webhook as changed.", body = Webhook)),
)]
async fn update_webhook(
    app: Data<App>,
    caller: Caller,
    request: HttpRequest,
    body: JsonBody,
) -> ApiResult<Json<Webhook>> {
    let (id, changes) = (webhook_id(&request)?, body.parse::<WebhookFields>()?.into());
    Webhook::new(&app, webhooks::update(&app, &caller, id, changes).await?).map(Json)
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
    caller: Caller,
    request: HttpRequest,
) -> ApiResult<HttpResponse> {
    webhooks::archive(&app, &caller, webhook_id(&request)?).await?;
    Ok(HttpResponse::NoContent().finish())
}

/// Rotate a webhook's secret
///
/// During the overlap `webhook-signature` holds a signature by each secret, so that the receiver
/// can change over without missing a request.
#[utoipa::path(
    post, path = "/v1/webhooks/{webhook_id}/rotate-secret", tag = "Webhooks", request_body = Rotation,
    responses((status = 200, description = "The new secret.", body = NewSecret)),
)]
async fn rotate_secret(
    app: Data<App>,
    caller: Caller,
    request: HttpRequest,
    body: JsonBody,
) -> ApiResult<HttpResponse> {
    let id = webhook_id(&request)?;
    let Rotation { secret, overlap_seconds } = body.parse()?;
    let secret =
        webhooks::rotate_secret(&app, &caller, id, secret.as_deref(), overlap_seconds).await?;
    Ok(HttpResponse::Ok().json(NewSecret { secret: secret.expose() }))
}

//! Signalbase's five routes for managing webhooks.

use actix_web::web::{Data, Json};
use actix_web::{HttpRequest, HttpResponse};
use cablegram_core::scope::Scope;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use uuid::Uuid;

use super::envelope::{Answer, Page};
use super::webhook_bodies::{NewWebhook, Webhook, WebhookUpdate};
use crate::access::Caller;
use crate::actions::webhooks;
use crate::app::App;
use crate::compat::parameters;
use crate::error::{ApiResult, Code};
use crate::http::{JsonBody, QueryString, Routes, Saturating, endpoint, webhook_id};

pub fn add_routes(routes: &mut Routes) {
    use Code::{InvalidEventTypes, InvalidUrl, WebhookLimitReached, WebhookNotFound};
    let (read, write) = (Scope::WebhooksRead, Scope::WebhooksWrite);
    let refusals = [InvalidUrl, InvalidEventTypes, WebhookLimitReached];
    routes.add(endpoint!(signalbase_create_webhook).needs(write).fails_with(&refusals));
    routes.add(endpoint!(signalbase_list_webhooks).needs(read));
    routes.add(endpoint!(signalbase_get_webhook).needs(read).fails_with(&[WebhookNotFound]));
    let update = endpoint!(signalbase_update_webhook).needs(write);
    routes.add(update.fails_with(&refusals).fails_with(&[WebhookNotFound]));
    routes.add(endpoint!(signalbase_delete_webhook).needs(write).fails_with(&[WebhookNotFound]));
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct WebhookQuery {
    #[param(value_type = Option<i64>, minimum = 1, maximum = 100, default = 100)]
    limit: Option<Saturating>,
    #[param(value_type = Option<i64>, minimum = 0, default = 0)]
    offset: Option<Saturating>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = SignalbaseOffsets)]
struct Offsets {
    limit: i64,
    offset: i64,
    /// Of this page's items.
    count: usize,
}

#[derive(Serialize, ToSchema)]
#[schema(as = SignalbaseDeleted)]
struct Deleted {
    #[schema(example = true)]
    success: bool,
    #[schema(value_type = String, example = "0196a7e3-c140-7b2d-9f4e-6a1c8d3b5e73")]
    id: Uuid,
    #[schema(example = false)]
    active: bool,
}

/// Create a webhook
#[utoipa::path(
    post, path = "/api/v2/webhooks", tag = "Signalbase", request_body = NewWebhook,
    responses((status = 201, description = "The webhook, with its secret.", body = Answer<Webhook>)),
)]
async fn signalbase_create_webhook(
    app: Data<App>,
    caller: Caller,
    body: JsonBody,
) -> ApiResult<HttpResponse> {
    let changes = WebhookUpdate::from(body.parse::<NewWebhook>()?).into_changes()?;
    let secret = changes.secret.clone();
    let webhook = Webhook::new(&app, webhooks::create(&app, &caller, changes).await?, secret);
    Ok(HttpResponse::Created().json(Answer::new("webhooks.create", webhook)))
}

/// List webhooks
#[utoipa::path(
    get, path = "/api/v2/webhooks", tag = "Signalbase", params(WebhookQuery),
    responses((status = 200, description = "A page of webhooks, newest first.", body = Page<Webhook, Offsets>)),
)]
async fn signalbase_list_webhooks(
    app: Data<App>,
    caller: Caller,
    query: QueryString,
) -> ApiResult<Json<Page<Webhook, Offsets>>> {
    let WebhookQuery { limit, offset } = query.parse()?;
    let (limit, offset) = (parameters::limit(limit, 100)?, parameters::offset(offset)?);
    let all = webhooks::list(&app, &caller).await?;
    let page = all.into_iter().skip(offset as usize).take(limit as usize);
    let data: Vec<_> = page.map(|webhook| Webhook::new(&app, webhook, None)).collect();
    let pagination = Offsets { limit, offset, count: data.len() };
    Ok(Json(Page::new("webhooks.list", data, pagination)))
}

/// Get a webhook
#[utoipa::path(
    get, path = "/api/v2/webhooks/{webhook_id}", tag = "Signalbase",
    responses((status = 200, description = "The webhook.", body = Answer<Webhook>)),
)]
async fn signalbase_get_webhook(
    app: Data<App>,
    caller: Caller,
    request: HttpRequest,
) -> ApiResult<Json<Answer<Webhook>>> {
    let webhook = webhooks::get(&app, &caller, webhook_id(&request)?).await?;
    Ok(Json(Answer::new("webhooks.get", Webhook::new(&app, webhook, None))))
}

/// Change a webhook
///
/// With `active: true`, this is the one route that restores an archived webhook.
#[utoipa::path(
    put, path = "/api/v2/webhooks/{webhook_id}", tag = "Signalbase", request_body = WebhookUpdate,
    responses((status = 200, description = "The webhook as changed.", body = Answer<Webhook>)),
)]
async fn signalbase_update_webhook(
    app: Data<App>,
    caller: Caller,
    request: HttpRequest,
    body: JsonBody,
) -> ApiResult<Json<Answer<Webhook>>> {
    let id = webhook_id(&request)?;
    let changes = body.parse::<WebhookUpdate>()?.into_changes()?;
    let secret = changes.secret.clone();
    let webhook = webhooks::update(&app, &caller, id, changes).await?;
    Ok(Json(Answer::new("webhooks.update", Webhook::new(&app, webhook, secret))))
}

/// Archive a webhook
#[utoipa::path(
    delete, path = "/api/v2/webhooks/{webhook_id}", tag = "Signalbase",
    responses((status = 200, description = "The webhook is archived.", body = Answer<Deleted>)),
)]
async fn signalbase_delete_webhook(
    app: Data<App>,
    caller: Caller,
    request: HttpRequest,
) -> ApiResult<Json<Answer<Deleted>>> {
    let id = webhooks::archive(&app, &caller, webhook_id(&request)?).await?.id.uuid();
    Ok(Json(Answer::new("webhooks.delete", Deleted { success: true, id, active: false })))
}

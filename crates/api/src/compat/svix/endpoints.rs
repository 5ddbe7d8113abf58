//! Creating, reading, changing and deleting endpoints, which are webhooks.

use actix_web::web::{Data, Json};
use actix_web::{HttpRequest, HttpResponse};
use cablegram_application::App;
use cablegram_application::access::Caller;
use cablegram_application::error::{AppResult, ErrorCode};
use cablegram_application::use_cases::{formats, webhooks};
use cablegram_core::id::OfWebhook;
use cablegram_core::scope::Scope::{WebhooksRead, WebhooksWrite};
use cablegram_store::keyset::Order;
use cablegram_store::webhooks::Webhook;
use cablegram_web::{HttpResult, QueryString};

use super::endpoint_bodies::{Endpoint, EndpointIn};
use super::pagination::{OrderQuery, PageQuery, Paging, SvixList};
use super::request::{endpoint_in_path, find_endpoint, in_application, once};
use crate::http::{Auth, JsonBody, Routes, Warnings, endpoint, streamed_json};

pub fn add_routes(routes: &mut Routes) {
    use ErrorCode::*;
    let errors = [WebhookNotFound, InvalidUrl, InvalidEventTypes, ExternalIdTaken, Overloaded];
    routes.add(in_application(endpoint!(svix_create_endpoint), WebhooksWrite, &errors));
    routes.add(in_application(endpoint!(svix_list_endpoints), WebhooksRead, &[Overloaded]));
    routes.add(in_application(endpoint!(svix_get_endpoint), WebhooksRead, &[WebhookNotFound]));
    routes.add(in_application(endpoint!(svix_put_endpoint), WebhooksWrite, &errors));
    routes.add(in_application(endpoint!(svix_patch_endpoint), WebhooksWrite, &errors));
    routes.add(in_application(endpoint!(svix_delete_endpoint), WebhooksWrite, &[WebhookNotFound]));
}

async fn create(app: &App, caller: &Caller, given: EndpointIn) -> AppResult<Webhook> {
    let format = formats::for_svix_receiver(app, caller).await?;
    webhooks::create(app, caller, given.into_new(format)?).await
}

/// Create an endpoint
#[utoipa::path(
    post, path = "/api/v1/app/{app_id}/endpoint", tag = "Svix", request_body = EndpointIn,
    responses((status = 201, description = "The new endpoint.", body = Endpoint)),
)]
async fn svix_create_endpoint(
    app: Data<App>,
    caller: Auth<Caller>,
    request: HttpRequest,
    body: JsonBody,
) -> HttpResult<HttpResponse> {
    let (caller, given) = (*caller, body.parse()?);
    let create = async move |app: &App| Ok(create(app, &caller, given).await?.id.to_string());
    let id = once(&app, caller.org, &request, create).await?;
    Ok(HttpResponse::Created().json(Endpoint::from(find_endpoint(&app, &caller, &id).await?)))
}

/// List endpoints
#[utoipa::path(
    get, path = "/api/v1/app/{app_id}/endpoint", tag = "Svix", params(PageQuery, OrderQuery),
    responses((status = 200, description = "A page, newest first.", body = SvixList<Endpoint>)),
)]
async fn svix_list_endpoints(
    app: Data<App>,
    caller: Auth<Caller>,
    query: QueryString,
) -> HttpResult<HttpResponse> {
    let paging = Paging::with_order(&query, Order::Descending)?;
    let range = paging.range::<OfWebhook>()?;
    let mut ids = range.select(webhooks::list_ids(&app, &caller).await?, |id| id.uuid());
    let page: SvixList<Endpoint> = paging.cut(&mut ids, ToString::to_string);
    let mut list = webhooks::list_of(&app, &caller, ids).await?;
    let next = async move || Ok(list.next().await?.map(Endpoint::from));
    streamed_json(async |json| json.list(page, next).await).await
}

/// Get an endpoint
#[utoipa::path(
    get, path = "/api/v1/app/{app_id}/endpoint/{endpoint_id}", tag = "Svix",
    responses((status = 200, description = "The endpoint.", body = Endpoint)),
)]
async fn svix_get_endpoint(
    app: Data<App>,
    caller: Auth<Caller>,
    request: HttpRequest,
) -> HttpResult<Json<Endpoint>> {
    Ok(Json(endpoint_in_path(&app, &caller, &request).await?.into()))
}

/// Replace or create an endpoint
#[utoipa::path(
    put, path = "/api/v1/app/{app_id}/endpoint/{endpoint_id}", tag = "Svix", request_body = EndpointIn,
    responses(
        (status = 200, description = "The endpoint as changed.", body = Endpoint),
        (status = 201, description = "The new endpoint.", body = Endpoint),
    ),
)]
async fn svix_put_endpoint(
    app: Data<App>,
    caller: Auth<Caller>,
    request: HttpRequest,
    body: JsonBody,
) -> HttpResult<HttpResponse> {
    let given: EndpointIn = body.parse()?;
    let (mut response, webhook) = match endpoint_in_path(&app, &caller, &request).await {
        Err(error) if error.code() == ErrorCode::WebhookNotFound => {
            (HttpResponse::Created(), create(&app, &caller, given).await?)
        }
        found => {
            Warnings::of(&request).add(given.warnings_for_update());
            let (id, changes) = (found?.id, given.into_replacement()?);
            (HttpResponse::Ok(), webhooks::update(&app, &caller, id, changes).await?)
        }
    };
    Ok(response.json(Endpoint::from(webhook)))
}

/// Change an endpoint
#[utoipa::path(
    patch, path = "/api/v1/app/{app_id}/endpoint/{endpoint_id}", tag = "Svix", request_body = EndpointIn,
    responses((status = 200, description = "The endpoint as changed.", body = Endpoint)),
)]
async fn svix_patch_endpoint(
    app: Data<App>,
    caller: Auth<Caller>,
    request: HttpRequest,
    body: JsonBody,
) -> HttpResult<Json<Endpoint>> {
    let id = endpoint_in_path(&app, &caller, &request).await?.id;
    let given: EndpointIn = body.parse()?;
    Warnings::of(&request).add(given.warnings_for_update());
    let changes = given.into_patch()?;
    Ok(Json(webhooks::update(&app, &caller, id, changes).await?.into()))
}

/// Delete an endpoint
///
/// This archives the webhook.
#[utoipa::path(
    delete, path = "/api/v1/app/{app_id}/endpoint/{endpoint_id}", tag = "Svix",
    responses((status = 204, description = "The endpoint is gone.")),
)]
async fn svix_delete_endpoint(
    app: Data<App>,
    caller: Auth<Caller>,
    request: HttpRequest,
) -> HttpResult<HttpResponse> {
    webhooks::archive(&app, &caller, endpoint_in_path(&app, &caller, &request).await?.id).await?;
    Ok(HttpResponse::NoContent().finish())
}

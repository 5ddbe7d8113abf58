//! The handlers of webhook.co's routes.

use actix_web::HttpRequest;
use actix_web::web::{Data, Json};
use cablegram_application::App;
use cablegram_application::access::Caller;
use cablegram_application::error::ErrorCode;
use cablegram_application::use_cases::history;
use cablegram_application::use_cases::pagination::PageRequest;
use cablegram_store::history::summaries::DeliveryFilter;
use cablegram_web::{HttpResult, QueryString, path_id};

use super::requests::{DeliveryQuery, select_statuses};
use super::responses::{Deliveries, Delivery, Status};
use crate::compat::pagination;
use crate::http::Auth;

/// List deliveries
#[utoipa::path(
    get, path = "/v1/deliveries", tag = "webhook.co",
    params(
        ("status" = Option<Vec<Status>>, Query, nullable = false, description = "May be repeated."),
        DeliveryQuery,
    ),
    responses((status = 200, description = "A page of deliveries, newest first.", body = Deliveries)),
)]
pub async fn webhook_co_list_deliveries(
    app: Data<App>,
    caller: Auth<Caller>,
    query: QueryString,
) -> HttpResult<Json<Deliveries>> {
    let DeliveryQuery { destination_id, subscription_id, limit, cursor } = query.parse()?;
    let filter = DeliveryFilter {
        webhook: destination_id,
        subscriber: subscription_id,
        ..select_statuses(&query)?
    };
    let page = PageRequest { limit: Some(pagination::limit(limit, 50)?), cursor };
    let page = history::list_deliveries(&app, &caller, &filter, &page).await?;
    let items = page.items.into_iter().map(Delivery::from).collect();
    Ok(Json(Deliveries { items, next_cursor: page.next_cursor }))
}

/// Get a delivery
#[utoipa::path(
    get, path = "/v1/deliveries/{delivery_id}", tag = "webhook.co",
    responses((status = 200, description = "The delivery.", body = Delivery)),
)]
pub async fn webhook_co_get_delivery(
    app: Data<App>,
    caller: Auth<Caller>,
    request: HttpRequest,
) -> HttpResult<Json<Delivery>> {
    let id = path_id(&request, "delivery_id", ErrorCode::DeliveryNotFound)?;
    Ok(Json(history::get_delivery(&app, &caller, id).await?.into()))
}

//! Routes that take an event back.

use actix_web::web::{Data, Json};
use actix_web::{HttpRequest, HttpResponse};
use cablegram_application::App;
use cablegram_application::access::Caller;
use cablegram_application::error::ErrorCode;
use cablegram_application::use_cases::{history, withdrawal};
use cablegram_core::id::EventId;
use cablegram_core::scope::Scope;
use cablegram_web::{HttpResult, path_text};
use serde::Serialize;
use utoipa::ToSchema;

use crate::http::{Auth, Routes, Warnings, endpoint};

pub fn add_routes(routes: &mut Routes) {
    for route in [endpoint!(cancel_event), endpoint!(erase_event_data)] {
        routes.add(route.requires(Scope::EventsPublish).fails_with(&[ErrorCode::EventNotFound]));
    }
}

#[derive(Serialize, ToSchema)]
struct Cancellation {
    #[schema(value_type = String, example = "cbevt_0196a7e3c1407b2d9f4e6a1c8d3b5e74")]
    event_id: EventId,
    /// The deliveries that were waiting, and have now ended.
    #[schema(example = 2)]
    cancelled_count: usize,
    /// Those whose attempt had begun, and may have arrived. They get no other.
    in_flight_count: usize,
}

/// Cancel an event
///
/// Ends its open deliveries. It is never sent again, by a retry or by a recovery. If an attempt is in
/// flight, the response waits up to two seconds for it.
#[utoipa::path(
    post, path = "/v1/events/{event_id}/cancel", tag = "Events",
    responses((status = 200, description = "No further attempt will begin.", body = Cancellation)),
)]
async fn cancel_event(
    app: Data<App>,
    caller: Auth<Caller>,
    request: HttpRequest,
) -> HttpResult<Json<Cancellation>> {
    let event_id = history::resolve_event(&app, &caller, &path_text(&request, "event_id")).await?;
    let withdrawal::Cancellation { cancelled_count, in_flight_count } =
        withdrawal::cancel(&app, &caller, event_id).await?;
    Ok(Json(Cancellation { event_id, cancelled_count, in_flight_count }))
}

/// Erase an event's data
///
/// Ends its open deliveries as cancelling does, replaces its data with `{}`, and removes the body and
/// headers of every response to it. The rest of its history stays. A `Cablegram-Warning` says if an
/// attempt had already begun.
#[utoipa::path(
    delete, path = "/v1/events/{event_id}/data", tag = "Events",
    responses((status = 204, description = "The data is gone.")),
)]
async fn erase_event_data(
    app: Data<App>,
    caller: Auth<Caller>,
    request: HttpRequest,
) -> HttpResult<HttpResponse> {
    let event = history::resolve_event(&app, &caller, &path_text(&request, "event_id")).await?;
    Warnings::of(&request).add(withdrawal::erase(&app, &caller, event).await?);
    Ok(HttpResponse::NoContent().finish())
}

//! Sending to an endpoint again, and its statistics.

use actix_web::web::{Data, Json};
use actix_web::{HttpRequest, HttpResponse};
use cablegram_application::access::Caller;
use cablegram_application::error::{AppError, ErrorCode};
use cablegram_application::use_cases::recoveries::{self, RecoveryRequest};
use cablegram_application::use_cases::{history, redelivery};
use cablegram_application::{App, Warning};
use cablegram_core::id::RecoveryId;
use cablegram_core::scope::Scope::{WebhooksRead, WebhooksWrite};
use cablegram_store::keyset::{IdRange, Order};
use cablegram_store::recoveries::Coverage;
use cablegram_web::{HttpResult, QueryString};
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::{IntoParams, ToSchema};

use super::request::{endpoint_in_path, in_application, message_in_path, once};
use crate::compat::timestamp::Timestamp;
use crate::http::{Auth, Epoch, JsonBody, Routes, Warnings, endpoint};

pub fn add_routes(routes: &mut Routes) {
    use ErrorCode::*;
    routes.add(in_application(
        endpoint!(svix_recover),
        WebhooksWrite,
        &[WebhookNotFound, WebhookDisabled],
    ));
    let errors = [WebhookNotFound, EventNotFound, EventExpunged, EventCancelled, ValidationError];
    routes.add(in_application(endpoint!(svix_resend), WebhooksWrite, &errors));
    routes.add(in_application(endpoint!(svix_get_stats), WebhooksRead, &[WebhookNotFound]));
}

#[derive(Deserialize, ToSchema)]
#[schema(examples(json!({"since": "2026-01-31T09:30:00Z"})))]
struct SvixRecoverIn {
    #[schema(value_type = Timestamp)]
    since: Epoch,
    #[schema(value_type = Option<Timestamp>)]
    until: Option<Epoch>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct SvixRecovery {
    id: String,
    #[schema(example = "running")]
    status: &'static str,
    #[schema(example = "endpoint.recover")]
    task: &'static str,
    updated_at: Timestamp,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct StatsQuery {
    /// By default, the start of history.
    #[param(value_type = Option<String>, format = DateTime)]
    since: Option<Epoch>,
    #[param(value_type = Option<String>, format = DateTime)]
    until: Option<Epoch>,
}

/// `pending` and `sending` count deliveries, up to 10,000. The others count attempts.
#[derive(Serialize, ToSchema)]
struct SvixStats {
    success: i64,
    fail: i64,
    canceled: i64,
    pending: i64,
    sending: i64,
}

/// Resend an endpoint's failed messages
#[utoipa::path(
    post, path = "/api/v1/app/{app_id}/endpoint/{endpoint_id}/recover", tag = "Svix",
    request_body = SvixRecoverIn,
    responses((status = 202, description = "The recovery has begun.", body = SvixRecovery)),
)]
async fn svix_recover(
    app: Data<App>,
    caller: Auth<Caller>,
    request: HttpRequest,
    body: JsonBody,
) -> HttpResult<HttpResponse> {
    let (caller, webhook) = (*caller, endpoint_in_path(&app, &caller, &request).await?.id);
    let SvixRecoverIn { since: Epoch(since), until } = body.parse()?;
    let wanted = RecoveryRequest {
        since: Some(since),
        until: until.map(Into::into),
        coverage: Coverage::Failed,
    };
    // Svix accepts it.
    Warnings::of(&request).add(wanted.starts_in_future().then_some(Warning::SinceInFuture));
    let recover = async move |app: &App| {
        Ok(recoveries::start(app, &caller, webhook, &wanted).await?.id.to_string())
    };
    let id = once(&app, caller.org, &request, recover).await?;
    let started_at = id.parse::<RecoveryId>().map_err(AppError::internal)?.created_at();
    let updated_at = Timestamp::in_milliseconds(started_at);
    let recovery = SvixRecovery { id, status: "running", task: "endpoint.recover", updated_at };
    Ok(HttpResponse::Accepted().json(recovery))
}

/// Resend a message to an endpoint
#[utoipa::path(
    post, path = "/api/v1/app/{app_id}/msg/{msg_id}/endpoint/{endpoint_id}/resend", tag = "Svix",
    responses((status = 202, description = "One attempt is queued.", body = Object)),
)]
async fn svix_resend(
    app: Data<App>,
    caller: Auth<Caller>,
    request: HttpRequest,
) -> HttpResult<HttpResponse> {
    let event = message_in_path(&app, &caller, &request).await?.id;
    let (caller, webhook) = (*caller, endpoint_in_path(&app, &caller, &request).await?.id);
    let resend = async move |app: &App| {
        redelivery::resend(app, &caller, webhook, event).await.map(|()| event.to_string())
    };
    once(&app, caller.org, &request, resend).await?;
    Ok(HttpResponse::Accepted().json(json!({})))
}

/// Get an endpoint's statistics
#[utoipa::path(
    get, path = "/api/v1/app/{app_id}/endpoint/{endpoint_id}/stats", tag = "Svix", params(StatsQuery),
    responses((status = 200, description = "The counts.", body = SvixStats)),
)]
async fn svix_get_stats(
    app: Data<App>,
    caller: Auth<Caller>,
    request: HttpRequest,
    query: QueryString,
) -> HttpResult<Json<SvixStats>> {
    let webhook = endpoint_in_path(&app, &caller, &request).await?.id;
    let StatsQuery { since, until } = query.parse()?;
    let range =
        IdRange::all(Order::Ascending).made_between(since.map(Into::into), until.map(Into::into));
    let (attempts, open) =
        history::tally(&app, &caller, webhook, since.or(until).map(|_| range)).await?;
    Ok(Json(SvixStats {
        success: attempts.succeeded,
        fail: attempts.failed,
        canceled: attempts.excused,
        pending: open.queued,
        sending: open.in_flight,
    }))
}

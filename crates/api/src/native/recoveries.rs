//! Routes that start, follow and stop a webhook's recoveries.

use actix_web::web::{Data, Json};
use actix_web::{HttpRequest, HttpResponse};
use cablegram_application::App;
use cablegram_application::access::Caller;
use cablegram_application::error::{AppResult, ErrorCode};
use cablegram_application::use_cases::recoveries;
use cablegram_core::id::{RecoveryId, WebhookId};
use cablegram_core::scope::Scope;
use cablegram_core::status::RecoveryStatus;
use cablegram_store::recoveries::{Coverage, Progress};
use cablegram_web::{HttpResult, QueryString, path_id};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::pagination::{List, PageQuery};
use super::path::webhook_id;
use crate::http::{Auth, Epoch, JsonBody, Routes, endpoint};
use crate::openapi::schemas;

pub fn add_routes(routes: &mut Routes) {
    use ErrorCode::{Overloaded, RecoveryNotFound, WebhookDisabled, WebhookNotFound};
    let (read, write) = (Scope::WebhooksRead, Scope::WebhooksWrite);
    let start_errors = [WebhookNotFound, WebhookDisabled, Overloaded];
    let not_found = [WebhookNotFound, RecoveryNotFound];
    routes.add(endpoint!(recover_webhook).requires(write).fails_with(&start_errors));
    routes.add(endpoint!(list_recoveries).requires(read).fails_with(&[WebhookNotFound]));
    routes.add(endpoint!(get_recovery).requires(read).fails_with(&not_found));
    routes.add(endpoint!(stop_recovery).requires(write).fails_with(&not_found));
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({"since": "2026-01-31T09:30:00Z"})))]
struct RecoveryRequest {
    /// Covers the events accepted from this time. By default, from when the webhook was created.
    #[schema(value_type = Option<schemas::Time>)]
    since: Option<Epoch>,
    /// To the end of this second. By default, to now.
    #[schema(value_type = Option<schemas::Time>)]
    until: Option<Epoch>,
    /// Also sends at once the deliveries that wait for a retry.
    #[schema(default = false)]
    include_retrying: Option<bool>,
    /// Only counts. It works while the webhook is disabled too.
    #[schema(default = false)]
    dry_run: Option<bool>,
}

#[derive(Serialize, ToSchema)]
struct Recovery {
    #[schema(value_type = String, example = "cbrec_0196a7e3c1407b2d9f4e6a1c8d3b5e77")]
    id: RecoveryId,
    #[schema(value_type = String, example = "cbwh_0196a7e3c1407b2d9f4e6a1c8d3b5e73")]
    webhook_id: WebhookId,
    since: Epoch,
    until: Epoch,
    created_at: Epoch,
    #[schema(value_type = schemas::RecoveryStatus)]
    status: RecoveryStatus,
    /// How many events it sends in all. Null until they have been counted.
    #[schema(required, example = 1200)]
    total: Option<i64>,
    /// How many have had an attempt, or are queued for their `deliver_at`.
    #[schema(example = 350)]
    processed: i64,
    /// Of those attempts, the ones that got a 2xx.
    #[schema(example = 348)]
    succeeded: i64,
    /// The others. Their deliveries are retried as usual.
    #[schema(example = 2)]
    failed: i64,
}

impl From<Progress> for Recovery {
    fn from(progress: Progress) -> Self {
        Self {
            id: progress.id,
            webhook_id: progress.webhook_id,
            since: Epoch(progress.since),
            until: Epoch(progress.until),
            created_at: Epoch(progress.id.created_at()),
            status: progress.status,
            total: progress.total,
            processed: progress.processed,
            succeeded: progress.succeeded,
            failed: progress.failed,
        }
    }
}

#[derive(Serialize, ToSchema)]
struct RecoveryPreview {
    #[schema(value_type = String, example = "cbwh_0196a7e3c1407b2d9f4e6a1c8d3b5e73")]
    webhook_id: WebhookId,
    since: Epoch,
    until: Epoch,
    /// How many events it would send.
    #[schema(example = 1200)]
    count: i64,
    /// False if counting stopped after ten seconds, and there may be more.
    #[schema(example = true)]
    exact: bool,
}

/// Recover a webhook
///
/// In the background, sends again what ended without success, and sends the events of that time
/// that match the webhook but never went to it, such as those published while it was disabled.
#[utoipa::path(
    post, path = "/v1/webhooks/{webhook_id}/recover", tag = "Deliveries",
    request_body = RecoveryRequest,
    responses(
        (status = 202, description = "The recovery has begun.", body = Recovery),
        (status = 200, description = "The result of a dry run.", body = RecoveryPreview),
    ),
)]
async fn recover_webhook(
    app: Data<App>,
    caller: Auth<Caller>,
    request: HttpRequest,
    body: JsonBody,
) -> HttpResult<HttpResponse> {
    let webhook_id = webhook_id(&app, &caller, &request).await?;
    let RecoveryRequest { since, until, include_retrying, dry_run } = body.parse()?;
    let coverage = match include_retrying {
        Some(true) => Coverage::MissedAndRetrying,
        _ => Coverage::AllMissed,
    };
    let (since, until) = (since.map(Into::into), until.map(Into::into));
    let wanted = recoveries::RecoveryRequest { since, until, coverage }.refuse_future()?;
    if dry_run != Some(true) {
        let started = recoveries::start(&app, &caller, webhook_id, &wanted).await?;
        return Ok(HttpResponse::Accepted().json(Recovery::from(started)));
    }
    let preview = recoveries::preview(&app, &caller, webhook_id, &wanted).await?;
    Ok(HttpResponse::Ok().json(RecoveryPreview {
        webhook_id,
        since: Epoch(preview.since),
        until: Epoch(preview.until),
        count: preview.count(),
        exact: preview.is_complete,
    }))
}

/// List a webhook's recoveries
///
/// Each is kept for a week after it ends.
#[utoipa::path(
    get, path = "/v1/webhooks/{webhook_id}/recoveries", tag = "Deliveries", params(PageQuery),
    responses((status = 200, description = "A page of them, newest first.", body = List<Recovery>)),
)]
async fn list_recoveries(
    app: Data<App>,
    caller: Auth<Caller>,
    request: HttpRequest,
    query: QueryString,
) -> HttpResult<Json<List<Recovery>>> {
    let webhook = webhook_id(&app, &caller, &request).await?;
    let page = query.parse::<PageQuery>()?.into();
    Ok(Json(recoveries::list(&app, &caller, webhook, &page).await?.into()))
}

/// Get a recovery
#[utoipa::path(
    get, path = "/v1/webhooks/{webhook_id}/recoveries/{recovery_id}", tag = "Deliveries",
    responses((status = 200, description = "The recovery, with its progress.", body = Recovery)),
)]
async fn get_recovery(
    app: Data<App>,
    caller: Auth<Caller>,
    request: HttpRequest,
) -> HttpResult<Json<Recovery>> {
    let webhook = webhook_id(&app, &caller, &request).await?;
    Ok(Json(recoveries::get(&app, &caller, webhook, recovery_id(&request)?).await?.into()))
}

/// Stop a recovery
///
/// What it has queued is cancelled, except the requests that are about to go out. A recovery that has
/// ended stays as it is.
#[utoipa::path(
    post, path = "/v1/webhooks/{webhook_id}/recoveries/{recovery_id}/stop", tag = "Deliveries",
    responses((status = 200, description = "The recovery.", body = Recovery)),
)]
async fn stop_recovery(
    app: Data<App>,
    caller: Auth<Caller>,
    request: HttpRequest,
) -> HttpResult<Json<Recovery>> {
    let webhook = webhook_id(&app, &caller, &request).await?;
    Ok(Json(recoveries::stop(&app, &caller, webhook, recovery_id(&request)?).await?.into()))
}

fn recovery_id(request: &HttpRequest) -> AppResult<RecoveryId> {
    path_id(request, "recovery_id", ErrorCode::RecoveryNotFound)
}

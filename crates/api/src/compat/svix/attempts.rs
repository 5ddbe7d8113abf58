//! Reading and expunging attempts.

use actix_web::web::{Data, Json};
use actix_web::{HttpRequest, HttpResponse};
use cablegram_application::App;
use cablegram_application::access::Caller;
use cablegram_application::error::{AppError, AppResult, ErrorCode, Location, ValidationKind};
use cablegram_application::use_cases::history::{self, Found};
use cablegram_application::use_cases::withdrawal;
use cablegram_core::id::{AttemptId, EventId, OfAttempt, WebhookId};
use cablegram_core::scope::Scope::{EventsPublish, WebhooksRead};
use cablegram_store::history::listings::{AttemptConditions, ListedAttempt};
use cablegram_store::keyset::{IdRange, Order};
use cablegram_web::{HttpResult, QueryString, path_id};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::messages::{ContentQuery, MessageQuery, NO_CONTENT, parse_search, with_content};
use super::pagination::{PageQuery, SvixList};
use super::request::{endpoint_in_path, find_endpoint, in_application, message_in_path};
use super::statuses::{Status, StatusQuery, wanted_status};
use crate::compat::timestamp::Timestamp;
use crate::http::{Auth, Routes, endpoint};

pub fn add_routes(routes: &mut Routes) {
    use ErrorCode::{AttemptNotFound, EventNotFound, WebhookNotFound};
    routes.add(in_application(
        endpoint!(svix_list_endpoint_attempts),
        WebhooksRead,
        &[WebhookNotFound],
    ));
    routes.add(in_application(
        endpoint!(svix_list_message_attempts),
        WebhooksRead,
        &[EventNotFound, WebhookNotFound],
    ));
    routes.add(in_application(
        endpoint!(svix_get_attempt),
        WebhooksRead,
        &[EventNotFound, AttemptNotFound],
    ));
    routes.add(in_application(
        endpoint!(svix_expunge_attempt),
        EventsPublish,
        &[EventNotFound, AttemptNotFound],
    ));
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct ClassQuery {
    /// 100, 200 and so on to 500, or 0 for no response.
    status_code_class: Option<i32>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = SvixAttempt)]
struct Attempt {
    id: String,
    msg_id: String,
    endpoint_id: String,
    /// The endpoint's, as it is now.
    url: String,
    /// The start of the body, or why there was no response.
    response: String,
    /// 0 if there was no response.
    response_status_code: i32,
    response_duration_ms: i32,
    /// 0 is success, and 2 fail.
    status: u8,
    status_text: &'static str,
    /// 0 on the schedule, and 1 for a resend.
    trigger_type: u8,
    timestamp: Timestamp,
}

impl Attempt {
    fn new(listed: ListedAttempt, with_content: bool) -> Self {
        let ListedAttempt { attempt, is_test, url, webhook_imported_id } = listed;
        let status = if attempt.succeeded { Status::Success } else { Status::Fail };
        let response = attempt.response_body.or(attempt.error).unwrap_or_default();
        Self {
            id: attempt.id.to_string(),
            msg_id: attempt.event_id.spelled(is_test),
            endpoint_id: webhook_imported_id.unwrap_or_else(|| attempt.webhook_id.to_string()),
            url: url.unwrap_or_default(),
            response: if with_content { response } else { NO_CONTENT.into() },
            response_status_code: attempt.response_status.unwrap_or(0),
            response_duration_ms: attempt.response_time_ms.unwrap_or(0),
            status: status as u8,
            status_text: status.into(),
            trigger_type: attempt.is_manual.into(),
            timestamp: Timestamp::in_milliseconds(attempt.id.created_at()),
        }
    }
}

async fn list(
    app: &App,
    caller: &Caller,
    query: &QueryString,
    (webhook, event): (Option<WebhookId>, Option<EventId>),
) -> AppResult<SvixList<Attempt>> {
    let (paging, range, of_event) = parse_search::<OfAttempt>(query)?;
    let status_class = query.parse::<ClassQuery>()?.status_code_class;
    if status_class.is_some_and(|class| !(0..=500).contains(&class) || class % 100 != 0) {
        let (location, message) =
            (Location::query("status_code_class"), "Must be 0, 100, … or 500");
        return Err(AppError::invalid(location, ValidationKind::ValueError, message));
    }
    let succeeded = match wanted_status(query)? {
        // An attempt is recorded only once it has ended.
        Some(Status::Pending | Status::Sending) => return Ok(SvixList::empty()),
        status => status.map(|status| status == Status::Success),
    };
    let conditions =
        AttemptConditions { id: None, webhook, event, of_event, succeeded, status_class };
    let Found { mut rows, stopped_at } =
        history::list_matching_attempts(app, caller, &conditions, range, paging.rows_to_fetch())
            .await?;
    let page = paging.cut(&mut rows, |row| row.attempt.id.to_string());
    let (page, with_content) =
        (paging.resume(page, stopped_at.map(AttemptId::from_uuid)), with_content(query)?);
    Ok(page.with(rows.into_iter().map(|row| Attempt::new(row, with_content))))
}

/// List an endpoint's attempts
#[utoipa::path(
    get, path = "/api/v1/app/{app_id}/attempt/endpoint/{endpoint_id}", tag = "Svix",
    params(
        PageQuery, MessageQuery, StatusQuery, ClassQuery, ContentQuery,
        ("event_types" = Option<Vec<String>>, Query, nullable = false),
    ),
    responses((status = 200, description = "A page, newest first.", body = SvixList<Attempt>)),
)]
async fn svix_list_endpoint_attempts(
    app: Data<App>,
    caller: Auth<Caller>,
    request: HttpRequest,
    query: QueryString,
) -> HttpResult<Json<SvixList<Attempt>>> {
    let webhook = endpoint_in_path(&app, &caller, &request).await?.id;
    Ok(Json(list(&app, &caller, &query, (Some(webhook), None)).await?))
}

/// List a message's attempts
#[utoipa::path(
    get, path = "/api/v1/app/{app_id}/attempt/msg/{msg_id}", tag = "Svix",
    params(
        PageQuery, MessageQuery, StatusQuery, ClassQuery, ContentQuery,
        ("event_types" = Option<Vec<String>>, Query, nullable = false),
        ("endpoint_id" = Option<String>, Query, nullable = false),
    ),
    responses((status = 200, description = "A page, newest first.", body = SvixList<Attempt>)),
)]
async fn svix_list_message_attempts(
    app: Data<App>,
    caller: Auth<Caller>,
    request: HttpRequest,
    query: QueryString,
) -> HttpResult<Json<SvixList<Attempt>>> {
    let event = message_in_path(&app, &caller, &request).await?.id;
    let webhook = match query.all("endpoint_id").next() {
        Some(name) => Some(find_endpoint(&app, &caller, name).await?.id),
        None => None,
    };
    Ok(Json(list(&app, &caller, &query, (webhook, Some(event))).await?))
}

/// Get an attempt
#[utoipa::path(
    get, path = "/api/v1/app/{app_id}/msg/{msg_id}/attempt/{attempt_id}", tag = "Svix",
    responses((status = 200, description = "The attempt.", body = Attempt)),
)]
async fn svix_get_attempt(
    app: Data<App>,
    caller: Auth<Caller>,
    request: HttpRequest,
) -> HttpResult<Json<Attempt>> {
    let event = Some(message_in_path(&app, &caller, &request).await?.id);
    let id = Some(path_id(&request, "attempt_id", ErrorCode::AttemptNotFound)?);
    let conditions = AttemptConditions { id, event, ..AttemptConditions::default() };
    let all = IdRange::all(Order::Descending);
    let found =
        history::list_matching_attempts(&app, &caller, &conditions, all, 1).await?.rows.pop();
    Ok(Json(Attempt::new(found.ok_or(ErrorCode::AttemptNotFound)?, true)))
}

/// Expunge an attempt's response
#[utoipa::path(
    delete, path = "/api/v1/app/{app_id}/msg/{msg_id}/attempt/{attempt_id}/content", tag = "Svix",
    responses((status = 204, description = "The response now reads `EXPUNGED`.")),
)]
async fn svix_expunge_attempt(
    app: Data<App>,
    caller: Auth<Caller>,
    request: HttpRequest,
) -> HttpResult<HttpResponse> {
    let event = message_in_path(&app, &caller, &request).await?.id;
    let attempt = path_id(&request, "attempt_id", ErrorCode::AttemptNotFound)?;
    withdrawal::erase_response(&app, &caller, event, attempt).await?;
    Ok(HttpResponse::NoContent().finish())
}

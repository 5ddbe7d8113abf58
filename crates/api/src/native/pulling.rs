//! `POST /v1/webhooks/{id}/pull` and `…/ack`.

use std::collections::BTreeMap;
use std::time::Duration;

use actix_web::web::{Data, Json};
use actix_web::{HttpRequest, HttpResponse};
use cablegram_application::App;
use cablegram_application::access::Caller;
use cablegram_application::error::{AppError, AppResult, ErrorCode};
use cablegram_application::use_cases::pulling;
use cablegram_core::scope::Scope;
use cablegram_store::claims::Lease;
use cablegram_web::HttpResult;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::path::webhook_id;
use crate::http::{AtMost, Auth, JsonBody, JsonObject, Routes, endpoint, streamed_json};

const MAX_MESSAGES: usize = 100;
const MAX_WAIT_SECONDS: u64 = 30;

pub fn add_routes(routes: &mut Routes) {
    let errors = [ErrorCode::WebhookNotFound, ErrorCode::NotAPullWebhook];
    let [pull, acknowledge] = [endpoint!(pull_deliveries), endpoint!(acknowledge_deliveries)]
        .map(|it| it.requires(Scope::WebhooksWrite).without_rate_limit().fails_with(&errors));
    routes.add(pull.fails_with(&[ErrorCode::Overloaded]));
    routes.add(acknowledge);
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({"max": 10, "wait": 0})))]
struct PullRequest {
    /// The most messages to lease, clamped to 1 to 100.
    #[schema(default = 10)]
    max: Option<usize>,
    /// Seconds to wait for the first; more than 30 counts as 30.
    #[schema(default = 0)]
    wait: Option<u64>,
}

#[derive(Serialize, ToSchema)]
struct PulledMessage {
    /// Names this lease when acknowledging.
    #[schema(example = "wdlv_0196a7e3c1407b2d9f4e6a1c8d3b5e75.5f3a9c1e7b2d4860")]
    receipt: String,
    #[schema(example = "cbevt_0196a7e3c1407b2d9f4e6a1c8d3b5e74")]
    event_id: String,
    #[schema(example = "Invoice.Paid")]
    event_type: String,
    /// The headers that a POST would have, with their names in lower case.
    headers: BTreeMap<String, String>,
    /// The text that was signed.
    body: String,
}

#[derive(Serialize, ToSchema)]
struct PulledMessages {
    data: Vec<PulledMessage>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct PullResult {
    receipt: String,
    /// What the receiver answered. Only a 2xx is success.
    #[schema(minimum = 100, maximum = 599)]
    response_status: u16,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({"results": [
    {"receipt": "wdlv_0196a7e3c1407b2d9f4e6a1c8d3b5e75.5f3a9c1e7b2d4860", "response_status": 200},
]})))]
struct Acknowledgement {
    #[schema(value_type = Vec<PullResult>, max_items = 100)]
    results: AtMost<JsonObject<PullResult>, MAX_MESSAGES>,
}

#[derive(Serialize, ToSchema)]
struct Acknowledged {
    /// How many results became attempts. A receipt that is already used or superseded is skipped.
    #[schema(example = 1)]
    recorded: usize,
}

/// Pull deliveries
///
/// Leases a pull webhook's due deliveries for 60 seconds. What is not acknowledged by then can be
/// pulled again.
#[utoipa::path(
    post, path = "/v1/webhooks/{webhook_id}/pull", tag = "Deliveries", request_body = PullRequest,
    responses((status = 200, description = "What was due, if anything.", body = PulledMessages)),
)]
async fn pull_deliveries(
    app: Data<App>,
    caller: Auth<Caller>,
    request: HttpRequest,
    body: JsonBody,
) -> HttpResult<HttpResponse> {
    let webhook = webhook_id(&app, &caller, &request).await?;
    let PullRequest { max, wait } = body.parse()?;
    let max = max.unwrap_or(10).clamp(1, MAX_MESSAGES);
    let wait = Duration::from_secs(wait.unwrap_or(0).min(MAX_WAIT_SECONDS));
    let to_response =
        |pulling::Message { lease, event_id, event_type, headers, body }| PulledMessage {
            receipt: format!("{}.{:016x}", lease.delivery_id, lease.token),
            event_id,
            event_type,
            headers: headers.into_iter().collect(),
            body,
        };
    let pulling::Pulled { messages, memory } =
        pulling::pull(&app, &caller, webhook, max, wait).await?;
    let mut messages = messages.into_iter().map(to_response);
    streamed_json(async move |json| {
        let _memory = memory;
        json.list(PulledMessages { data: Vec::new() }, async || Ok(messages.next())).await
    })
    .await
}

/// Acknowledge deliveries
///
/// Records an attempt for each result. A delivery that got no 2xx is retried on the schedule.
#[utoipa::path(
    post, path = "/v1/webhooks/{webhook_id}/ack", tag = "Deliveries", request_body = Acknowledgement,
    responses((status = 200, description = "The results are in history.", body = Acknowledged)),
)]
async fn acknowledge_deliveries(
    app: Data<App>,
    caller: Auth<Caller>,
    request: HttpRequest,
    body: JsonBody,
) -> HttpResult<Json<Acknowledged>> {
    let webhook = webhook_id(&app, &caller, &request).await?;
    let results = body.parse::<Acknowledgement>()?.results.0.into_iter().enumerate();
    let acks = results.map(|(index, JsonObject(result))| {
        result.parse().map_err(|error| error.in_list_item("results", index))
    });
    let acks = acks.collect::<AppResult<Vec<_>>>()?;
    Ok(Json(Acknowledged { recorded: pulling::acknowledge(&app, &caller, webhook, &acks).await? }))
}

impl PullResult {
    fn parse(self) -> AppResult<pulling::Ack> {
        if !(100..=599).contains(&self.response_status) {
            return Err(AppError::bad_field(
                "response_status",
                "Must be an HTTP status, from 100 to 599",
            ));
        }
        let lease = self.receipt.trim().split_once('.').and_then(|(delivery, token)| {
            let token = u64::from_str_radix(token, 16).ok()?.cast_signed();
            Some(Lease { delivery_id: delivery.parse().ok()?, token })
        });
        let lease = lease
            .ok_or_else(|| AppError::bad_field("receipt", "Is not a receipt that a pull gave"))?;
        Ok(pulling::Ack { lease, response_status: self.response_status })
    }
}

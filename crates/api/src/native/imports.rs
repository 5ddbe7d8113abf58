//! `POST /v1/imports`, which `cablegram import` calls.

use std::collections::BTreeMap;
use std::num::NonZeroU32;

use actix_web::web::{Data, Json};
use cablegram_application::App;
use cablegram_application::access::Operator;
use cablegram_application::error::ErrorCode;
use cablegram_application::use_cases::imports::{self, Imported, Outcome, WebhookImport};
use cablegram_application::use_cases::orgs::OrgChanges;
use cablegram_application::use_cases::webhooks::{
    HeaderEdit, Removal, Uncataloged, UrlCredentials, WebhookChanges, masked_headers,
};
use cablegram_core::id::{OrgId, WebhookId};
use cablegram_core::operator_scope::OperatorScope::OrgsManage;
use cablegram_store::webhooks::Webhook;
use cablegram_web::HttpResult;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::http::{Auth, JsonBody, JsonObject, Routes, endpoint};

pub fn add_routes(routes: &mut Routes) {
    use ErrorCode::*;
    let errors = [
        WeakSecret,
        InvalidUrl,
        InvalidEventTypes,
        ExternalIdTaken,
        WebhookLimitReached,
        OrgNotFound,
    ];
    routes.add(endpoint!(import).for_operators(OrgsManage).fails_with(&errors));
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({
    "org": {"external_id": "customer-42"},
    "webhook": {
        "url": "https://hooks.example.com/billing", "events": ["Invoice.Paid"],
        "secret": "the secret that its receiver has", "format": "stripe",
    },
})))]
struct ImportRequest {
    #[schema(value_type = OrgToImport)]
    org: JsonObject<OrgToImport>,
    #[schema(value_type = Option<WebhookToImport>)]
    webhook: Option<JsonObject<WebhookToImport>>,
    /// Checks everything, and stores nothing.
    #[serde(default)]
    dry_run: bool,
}

/// It is found by `imported_id`, or else by `external_id`, and created if there is none.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct OrgToImport {
    imported_id: Option<String>,
    external_id: Option<String>,
    /// By default, the `external_id`.
    name: Option<String>,
    metadata: Option<BTreeMap<String, String>>,
    throttle_rate: Option<u16>,
}

/// It is found by `imported_id`, or else by `external_id`, or else by `url`.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct WebhookToImport {
    imported_id: Option<String>,
    external_id: Option<String>,
    /// Credentials in it become a Basic `Authorization` header.
    url: String,
    /// They need not be in the catalog.
    events: Vec<String>,
    secret: String,
    format: Option<String>,
    description: Option<String>,
    enabled: Option<bool>,
    channels: Option<Vec<String>>,
    metadata: Option<BTreeMap<String, String>>,
    rate_limit: Option<u32>,
    headers: Option<BTreeMap<String, String>>,
    /// Headers whose values the source would not reveal. Those that the webhook has here stay.
    #[serde(default)]
    withheld_headers: Vec<String>,
}

/// An outcome is `created`, `updated`, `unchanged`, or `kept`: it differs from the source, but was made
/// or changed here.
#[derive(Serialize, ToSchema)]
struct ImportResult {
    #[schema(value_type = String, example = "cborg_0196a7e3c1407b2d9f4e6a1c8d3b5e71")]
    org_id: OrgId,
    #[schema(value_type = String, example = "unchanged")]
    org: Outcome,
    #[schema(value_type = Option<String>, required, example = "cbwh_0196a7e3c1407b2d9f4e6a1c8d3b5e73")]
    webhook_id: Option<WebhookId>,
    #[schema(value_type = Option<String>, required, example = "created")]
    webhook: Option<Outcome>,
    /// Those of `withheld_headers` that the webhook still lacks.
    missing_headers: Vec<String>,
}

impl From<OrgToImport> for OrgChanges {
    fn from(org: OrgToImport) -> Self {
        Self {
            imported_id: org.imported_id,
            external_id: Some(org.external_id),
            name: org.name,
            metadata: org.metadata,
            throttle_rate: Some(org.throttle_rate),
            ..Self::default()
        }
    }
}

impl From<WebhookToImport> for WebhookImport {
    fn from(webhook: WebhookToImport) -> Self {
        let removal = Removal::AllBut(webhook.withheld_headers.clone());
        let changes = WebhookChanges {
            external_id: Some(webhook.external_id),
            url: Some(webhook.url),
            url_credentials: UrlCredentials::MovedToHeader,
            events: Some(webhook.events),
            uncataloged_events: Uncataloged::Any,
            secret: Some(webhook.secret),
            format: webhook.format,
            description: webhook.description,
            enabled: webhook.enabled,
            channels: webhook.channels,
            metadata: webhook.metadata,
            rate_limit: webhook.rate_limit.map(NonZeroU32::new),
            header_edit: webhook.headers.map(|set| HeaderEdit { removal, set }),
            ..WebhookChanges::default()
        };
        Self {
            imported_id: webhook.imported_id,
            withheld_headers: webhook.withheld_headers,
            changes,
        }
    }
}

/// Import an org and a webhook
///
/// Stores both or neither. A repeat brings over what has changed at the source, but overwrites nothing
/// that has been changed here.
#[utoipa::path(
    post, path = "/v1/imports", tag = "Orgs", request_body = ImportRequest,
    responses((status = 200, description = "What became of each.", body = ImportResult)),
)]
async fn import(
    app: Data<App>,
    operator: Auth<Operator>,
    body: JsonBody,
) -> HttpResult<Json<ImportResult>> {
    let ImportRequest { org: JsonObject(org), webhook, dry_run } = body.parse()?;
    let webhook = webhook.map(|JsonObject(webhook)| webhook);
    let withheld = webhook.as_ref().map(|it| it.withheld_headers.clone()).unwrap_or_default();
    let Imported { org: (org_id, org), webhook } =
        imports::import(&app, &operator, org.into(), webhook.map(Into::into), dry_run).await?;
    let (webhook, outcome) = webhook.unzip();
    Ok(Json(ImportResult {
        org_id,
        org,
        webhook_id: webhook.as_ref().map(|webhook| webhook.id),
        webhook: outcome,
        missing_headers: webhook.map(|it| lacking(&app, &it, withheld)).unwrap_or_default(),
    }))
}

fn lacking(app: &App, webhook: &Webhook, mut names: Vec<String>) -> Vec<String> {
    let is_from_url = |name: &str| {
        webhook.config.has_url_credentials && name.eq_ignore_ascii_case("authorization")
    };
    let present = masked_headers(app, webhook);
    names.retain(|name| {
        is_from_url(name) || !present.keys().any(|it| it.eq_ignore_ascii_case(name))
    });
    names
}

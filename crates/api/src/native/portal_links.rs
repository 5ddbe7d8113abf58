//! The route that makes a link into the portal.

use actix_web::web::Data;
use actix_web::{HttpRequest, HttpResponse};
use cablegram_core::scope::Scope;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::access::Caller;
use crate::actions::portal_links::{self, Issued};
use crate::app::App;
use crate::error::ApiResult;
use crate::http::{Epoch, JsonBody, Routes, endpoint};
use crate::portal;

pub fn add_routes(routes: &mut Routes) {
    routes.add(endpoint!(create_portal_link).needs(Scope::WebhooksRead));
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({"expires_in": 900, "read_only": true})))]
struct NewPortalLink {
    /// Seconds for which the link, and the visit that it opens, will work.
    #[schema(default = 3600, minimum = 1, maximum = 2_592_000)]
    expires_in: Option<u32>,
    /// Lets the visitor look, but change nothing.
    #[schema(default = false)]
    read_only: Option<bool>,
}

#[derive(Serialize, ToSchema)]
struct PortalLink {
    /// Whoever has it can open the portal: treat it as a secret.
    #[schema(example = "https://webhooks.example.com/portal/enter?token=6f1c…")]
    url: String,
    expires_at: Epoch,
}

/// Create a portal link
///
/// Opens the portal for this org, with no more rights than the key that asks, and only while that
/// key is good.
#[utoipa::path(
    post, path = "/v1/portal-links", tag = "Webhooks", request_body = NewPortalLink,
    responses((status = 201, description = "The link.", body = PortalLink)),
)]
async fn create_portal_link(
    app: Data<App>,
    caller: Caller,
    request: HttpRequest,
    body: JsonBody,
) -> ApiResult<HttpResponse> {
    let NewPortalLink { expires_in, read_only } = body.parse()?;
    let Issued { token, expires_at } =
        portal_links::issue(&app, &caller, expires_in, read_only.unwrap_or(false)).await?;
    let url = portal::Site::of(&request)?.link(&token);
    Ok(HttpResponse::Created().json(PortalLink { url, expires_at: Epoch(expires_at) }))
}

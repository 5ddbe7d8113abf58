//! `POST /v1/portal-links`.

use actix_web::web::Data;
use actix_web::{HttpRequest, HttpResponse};
use cablegram_application::App;
use cablegram_application::access::Caller;
use cablegram_application::use_cases::portal_links::{self, IssuedToken, LinkOptions};
use cablegram_core::scope::Scope;
use cablegram_portal::Site;
use cablegram_store::portal_links::{Presentation, Theme};
use cablegram_web::HttpResult;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::http::{Auth, Epoch, JsonBody, Routes, endpoint};
use crate::openapi::schemas;

pub fn add_routes(routes: &mut Routes) {
    routes.add(endpoint!(create_portal_link).requires(Scope::WebhooksRead));
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({"expires_in": 900, "read_only": true})))]
struct NewPortalLink {
    /// Seconds for which the link, and the session that it opens, will work.
    #[schema(default = 3600, minimum = 1, maximum = 2_592_000)]
    expires_in: Option<u32>,
    /// Allows viewing, but no changes.
    #[schema(default = false)]
    read_only: Option<bool>,
    #[schema(value_type = Option<schemas::Theme>)]
    theme: Option<Theme>,
    /// Your page that makes a new link. The portal points there once this one has expired. By default,
    /// the setting `PORTAL_RETURN_URL`.
    #[schema(max_length = 2048, example = "https://app.example.com/settings/webhooks")]
    return_url: Option<String>,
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
/// Opens the portal for this org, with no more rights than the calling key, and only while that
/// key is valid.
#[utoipa::path(
    post, path = "/v1/portal-links", tag = "Webhooks", request_body = NewPortalLink,
    responses((status = 201, description = "The link.", body = PortalLink)),
)]
async fn create_portal_link(
    app: Data<App>,
    caller: Auth<Caller>,
    request: HttpRequest,
    body: JsonBody,
) -> HttpResult<HttpResponse> {
    let NewPortalLink { expires_in, read_only, theme, return_url } = body.parse()?;
    let options = LinkOptions {
        expires_in_seconds: expires_in,
        read_only: read_only.unwrap_or(false),
        format: None,
        presentation: Presentation { theme: theme.unwrap_or_default(), return_url },
    };
    let IssuedToken { token, expires_at } = portal_links::issue(&app, &caller, options).await?;
    let url = Site::of(&request)?.link(&token);
    Ok(HttpResponse::Created().json(PortalLink { url, expires_at: Epoch(expires_at) }))
}

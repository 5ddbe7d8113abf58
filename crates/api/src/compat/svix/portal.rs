//! The link to an application's portal.

use actix_web::HttpRequest;
use actix_web::web::{Data, Json};
use cablegram_application::App;
use cablegram_application::access::Principal;
use cablegram_application::error::ErrorCode;
use cablegram_application::use_cases::formats;
use cablegram_application::use_cases::portal_links::{self, LinkOptions};
use cablegram_core::scope::Scope::WebhooksRead;
use cablegram_portal::Site;
use cablegram_web::HttpResult;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::applications::{ApplicationIn, existing_or_inline};
use super::request::in_application;
use crate::http::{Auth, JsonBody, JsonObject, Routes, endpoint};

const DEFAULT_EXPIRY_SECONDS: u32 = 7 * 24 * 60 * 60;

pub fn add_routes(routes: &mut Routes) {
    routes.add(in_application(
        endpoint!(svix_create_portal_link),
        WebhooksRead,
        &[ErrorCode::ExternalIdTaken],
    ));
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct SvixPortalAccessIn {
    /// Created if the path names no application.
    #[schema(value_type = Option<ApplicationIn>)]
    application: Option<JsonObject<ApplicationIn>>,
    /// In seconds.
    #[schema(default = 604_800)]
    expiry: Option<u32>,
    read_only: Option<bool>,
    /// A list without `ManageEndpoint` makes the link read-only.
    capabilities: Option<Vec<String>>,
}

#[derive(Serialize, ToSchema)]
struct SvixPortalAccess {
    url: String,
    /// The secret in `url`. It opens the portal, and is no key for the API.
    token: String,
}

/// Create a portal link
#[utoipa::path(
    post, path = "/api/v1/auth/app-portal-access/{app_id}", tag = "Svix",
    request_body = SvixPortalAccessIn,
    responses((status = 200, description = "The link.", body = SvixPortalAccess)),
)]
async fn svix_create_portal_link(
    app: Data<App>,
    principal: Auth<Principal>,
    request: HttpRequest,
    body: JsonBody,
) -> HttpResult<Json<SvixPortalAccess>> {
    let SvixPortalAccessIn { application, expiry, read_only, capabilities } = body.parse()?;
    let caller = existing_or_inline(&app, *principal, &request, application.map(|it| it.0)).await?;
    let may_manage = capabilities.is_none_or(|all| all.iter().any(|it| it == "ManageEndpoint"));
    let options = LinkOptions {
        expires_in_seconds: Some(expiry.unwrap_or(DEFAULT_EXPIRY_SECONDS)),
        read_only: read_only.unwrap_or(false) || !may_manage,
        format: Some(formats::for_svix_receiver(&app, &caller).await?),
        ..LinkOptions::default()
    };
    let token = portal_links::issue(&app, &caller, options).await?.token;
    Ok(Json(SvixPortalAccess {
        url: Site::of(&request)?.link(&token),
        token: token.expose().into(),
    }))
}

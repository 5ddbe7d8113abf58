//! Opening a portal link: its token becomes the session cookie, and a redirect drops it from the URL.

use actix_web::web::Data;
use actix_web::{HttpRequest, HttpResponse};
use cablegram_application::App;
use cablegram_application::use_cases::portal_links::{self, IssuedToken, PortalToken};
use cablegram_core::id::OrgId;
use cablegram_web::{HttpResult, QueryString, client_address};
use chrono::Utc;

use crate::layout;
use crate::session::SESSION_COOKIE;
use crate::site::Site;

pub async fn enter(
    app: Data<App>,
    request: HttpRequest,
    query: QueryString,
) -> HttpResult<HttpResponse> {
    let token = PortalToken::parse(query.all("token").next().unwrap_or_default())?;
    let address = client_address(&request, &app.settings.trusted_proxies);
    let access = portal_links::authenticate(&app, &token, address).await?;
    Ok(start_session(
        &Site::of(&request)?,
        access.org.id,
        &IssuedToken { token, expires_at: access.expires_at },
    ))
}

pub fn start_session(site: &Site, org: OrgId, link: &IssuedToken) -> HttpResponse {
    let home = site.home(org);
    let cookie =
        site.cookie(SESSION_COOKIE, link.token.expose(), &home, link.expires_at - Utc::now());
    layout::redirect(&home, Some(cookie))
}

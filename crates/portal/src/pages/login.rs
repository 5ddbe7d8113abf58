//! Opening a portal link: its token becomes the session cookie, and a redirect drops it from the URL.

use actix_web::web::Data;
use actix_web::{HttpRequest, HttpResponse};
use cablegram_application::App;
use cablegram_application::use_cases::portal_links::{IssuedToken, PortalToken};
use cablegram_core::id::OrgId;
use cablegram_web::{HttpResult, QueryString};
use chrono::{TimeDelta, Utc};

use crate::layout;
use crate::session::{self, SESSION_COOKIE};
use crate::site::Site;

/// The cookie then opens nothing, but still leads to the link's theme and return address.
const KEPT_AFTER_EXPIRY: TimeDelta = TimeDelta::days(7);

pub async fn enter(
    app: Data<App>,
    request: HttpRequest,
    query: QueryString,
) -> HttpResult<HttpResponse> {
    let token = PortalToken::parse(query.all("token").next().unwrap_or_default())?;
    let access = session::authenticate(&app, &request, &token).await?;
    Ok(start_session(
        &Site::of(&request)?,
        access.org.id,
        &IssuedToken { token, expires_at: access.expires_at },
    ))
}

pub fn start_session(site: &Site, org: OrgId, link: &IssuedToken) -> HttpResponse {
    let home = site.home(org);
    let lifetime = link.expires_at - Utc::now() + KEPT_AFTER_EXPIRY;
    let cookie = site.cookie(SESSION_COOKIE, link.token.expose(), &home, lifetime);
    layout::redirect(&home, Some(cookie))
}

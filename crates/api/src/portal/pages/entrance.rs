//! The link's landing: its token becomes a cookie, and leaves the address bar.

use actix_web::web::Data;
use actix_web::{HttpRequest, HttpResponse};
use cablegram_core::id::OrgId;
use chrono::Utc;

use crate::actions::portal_links::{self, Issued, Token};
use crate::app::App;
use crate::error::ApiResult;
use crate::http::{QueryString, client_address};
use crate::portal::session::SESSION_COOKIE;
use crate::portal::{Site, page};

pub async fn enter(
    app: Data<App>,
    request: HttpRequest,
    query: QueryString,
) -> ApiResult<HttpResponse> {
    let token = Token::parse(query.all("token").next().unwrap_or_default())?;
    let address = client_address(&request, &app.settings.trusted_proxies);
    let visit = portal_links::visit(&app, &token, address).await?;
    Ok(admit(&Site::of(&request)?, visit.org.id, &Issued { token, expires_at: visit.expires_at }))
}

pub fn admit(site: &Site, org: OrgId, link: &Issued) -> HttpResponse {
    let home = site.home(org);
    let cookie =
        site.cookie(SESSION_COOKIE, link.token.expose(), &home, link.expires_at - Utc::now());
    page::redirect(&home, Some(cookie))
}

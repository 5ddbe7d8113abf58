//! The page that any error under the portal's path is shown on.

use actix_web::{HttpMessage, HttpRequest, HttpResponse};
use askama::Template;
use cablegram_application::error::{AppError, ErrorCode};
use cablegram_store::portal_links::Presentation;
use cablegram_web::{HttpResult, app_of, status_of};

use crate::layout::{Layout, render};
use crate::site::Site;

#[derive(Template)]
#[template(path = "error.html")]
struct ErrorPage<'a> {
    layout: Layout,
    title: &'a str,
    text: &'a str,
    /// The portal of the org in the path, if going back there could help.
    back_url: Option<String>,
    /// Where to get a new link.
    return_url: Option<String>,
}

pub fn error_page(request: &HttpRequest, error: &AppError) -> HttpResult<HttpResponse> {
    let status = status_of(error.code());
    let (title, text) = match (error.code(), status.as_u16()) {
        (ErrorCode::InvalidApiKey, _) => (
            "This link has expired",
            "Links to this portal work for a limited time, and need cookies. Go back to the \
             application that sent you here and open the portal again to get a new one.",
        ),
        (ErrorCode::RateLimited, _) => {
            ("Too many changes at once", "Wait a moment, then try again.")
        }
        (_, 404) => {
            ("Not found", "There is nothing at this address. History is removed as it ages.")
        }
        (_, 403) => ("Not allowed", error.message()),
        (_, 500..) => {
            ("Something went wrong", "The fault is on our side. Please try again in a moment.")
        }
        _ => ("That could not be done", error.message()),
    };
    let site = Site::of(request)?;
    let is_locked_out = matches!(
        error.code(),
        ErrorCode::InvalidApiKey | ErrorCode::IpNotAllowed | ErrorCode::SubscriptionExpired
    );
    let org = request.match_info().query("org_id").parse().ok().filter(|_| !is_locked_out);
    let app = app_of(request)?;
    let Presentation { theme, return_url } =
        request.extensions().get().cloned().unwrap_or_default();
    let return_url =
        return_url.or_else(|| app.settings.portal.return_url.clone().map(String::from));
    let page = ErrorPage {
        layout: Layout { theme, ..Layout::without_org(app, &site) },
        return_url: return_url.filter(|_| error.code() == ErrorCode::InvalidApiKey),
        title,
        text,
        back_url: org.map(|org| site.home(org)),
    };
    render(HttpResponse::build(status), &page)
}

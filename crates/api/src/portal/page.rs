//! What all pages share: their frame, rendering, redirects and the page for errors.

use actix_web::http::header::{ContentType, LOCATION, SET_COOKIE};
use actix_web::{HttpRequest, HttpResponse, HttpResponseBuilder};
use askama::Template;
use serde::{Deserialize, Serialize};

use super::assets;
use super::site::Site;
use crate::app::App;
use crate::error::{ApiError, ApiResult, Code};

/// What `layout.html` needs.
pub struct Frame {
    pub brand: String,
    pub root: String,
    /// What the page's own links start with.
    pub home: String,
    pub org_name: Option<String>,
    pub can_write: bool,
    pub proof: String,
    pub notice: Option<Notice>,
}

impl Frame {
    /// For a page that belongs to no org.
    pub fn bare(app: &App, site: &Site) -> Self {
        Self {
            brand: app.settings.brand.clone(),
            root: site.root().to_owned(),
            home: site.operator_home(),
            org_name: None,
            can_write: false,
            proof: String::new(),
            notice: None,
        }
    }

    pub fn asset(&self, name: &str) -> String {
        format!("{}/assets/{name}?{}", self.root, *assets::VERSION)
    }
}

/// Says what a form has done.
#[derive(Deserialize, Serialize)]
pub struct Notice {
    pub text: String,
    pub secret: Option<String>,
}

impl From<&str> for Notice {
    fn from(text: &str) -> Self {
        Self { text: text.to_owned(), secret: None }
    }
}

pub fn render(mut response: HttpResponseBuilder, page: &impl Template) -> ApiResult<HttpResponse> {
    Ok(response.content_type(ContentType::html()).body(page.render().map_err(ApiError::internal)?))
}

pub fn redirect(path: &str, cookie: Option<String>) -> HttpResponse {
    let mut response = HttpResponse::SeeOther();
    if let Some(cookie) = cookie {
        response.append_header((SET_COOKIE, cookie));
    }
    response.insert_header((LOCATION, path)).finish()
}

#[derive(Template)]
#[template(path = "error.html")]
struct ErrorPage<'a> {
    frame: Frame,
    title: &'a str,
    text: &'a str,
    /// The portal of the org in the path, if going back there could help.
    way_back: Option<String>,
}

pub fn error_page(request: &HttpRequest, error: &ApiError) -> ApiResult<HttpResponse> {
    let status = error.code().status();
    let (title, text) = match (error.code(), status.as_u16()) {
        (Code::InvalidApiKey, _) => (
            "This link has expired",
            "Links to this portal work for a limited time, and need cookies. Go back to the \
             application that sent you here and open the portal again to get a new one.",
        ),
        (Code::RateLimited, _) => ("Too many changes at once", "Wait a moment, then try again."),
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
    let is_shut_out = matches!(
        error.code(),
        Code::InvalidApiKey | Code::IpNotAllowed | Code::SubscriptionExpired
    );
    let org = request.match_info().query("org_id").parse().ok().filter(|_| !is_shut_out);
    let page = ErrorPage {
        frame: Frame::bare(App::of(request)?, &site),
        title,
        text,
        way_back: org.map(|org| site.home(org)),
    };
    render(HttpResponse::build(status), &page)
}

//! What all pages share: the layout, rendering and redirects.

use actix_web::http::header::{ContentType, LOCATION, SET_COOKIE};
use actix_web::{HttpResponse, HttpResponseBuilder};
use askama::Template;
use cablegram_application::App;
use cablegram_application::error::AppError;
use cablegram_platform::logo::Logo;
use cablegram_store::portal_links::Theme;
use cablegram_web::HttpResult;

use crate::flash::Flash;
use crate::site::Site;
use crate::{assets, notice_names};

/// What `layout.html` needs.
pub struct Layout {
    pub title: String,
    pub logo_url: Option<String>,
    pub is_white_label: bool,
    pub theme: Theme,
    pub asset_version: String,
    /// The portal's path, which assets are under.
    pub root: String,
    /// The path of the org's or operator's first page, which links are relative to.
    pub home: String,
    pub org_name: Option<String>,
    pub can_write: bool,
    pub csrf_token: String,
    pub flash: Option<Flash>,
}

impl Layout {
    /// For a page that belongs to no org.
    pub fn without_org(app: &App, site: &Site) -> Self {
        let mut layout = Self {
            title: app.settings.portal.title.clone(),
            logo_url: None,
            is_white_label: app.settings.is_white_label(),
            theme: Theme::Auto,
            asset_version: assets::version(app),
            root: site.root().to_owned(),
            home: site.operator_home(),
            org_name: None,
            can_write: false,
            csrf_token: String::new(),
            flash: None,
        };
        layout.logo_url = app.portal_logo.as_ref().map(|logo| match logo {
            Logo::File { .. } => layout.asset("logo"),
            Logo::Url(url) => url.to_string(),
        });
        layout
    }

    pub fn asset(&self, name: &str) -> String {
        format!("{}/assets/{name}?{}", self.root, self.asset_version)
    }

    /// An event type, as this portal names it.
    pub fn type_name(&self, name: &str) -> String {
        if self.is_white_label { notice_names::unbranded(name) } else { name.to_owned() }
    }
}

pub fn render(mut response: HttpResponseBuilder, page: &impl Template) -> HttpResult<HttpResponse> {
    Ok(response.content_type(ContentType::html()).body(page.render().map_err(AppError::internal)?))
}

pub fn redirect(path: &str, cookie: Option<String>) -> HttpResponse {
    let mut response = HttpResponse::SeeOther();
    if let Some(cookie) = cookie {
        response.append_header((SET_COOKIE, cookie));
    }
    response.insert_header((LOCATION, path)).finish()
}

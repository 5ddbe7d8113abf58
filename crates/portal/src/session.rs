//! The extractors for an org's pages: a session, and a form submitted in one.

use actix_web::http::header::SET_COOKIE;
use actix_web::web::Data;
use actix_web::{FromRequest, HttpMessage, HttpRequest, HttpResponse, HttpResponseBuilder, dev};
use askama::Template;
use cablegram_application::App;
use cablegram_application::access::Caller;
use cablegram_application::error::{AppError, AppResult, ErrorCode};
use cablegram_application::use_cases::portal_links::{self, PortalAccess, PortalToken};
use cablegram_application::use_cases::webhooks;
use cablegram_core::scope::Scope;
use cablegram_store::webhooks::Webhook;
use cablegram_web::{HttpError, HttpResult, client_address, path_id, webhook_id};
use chrono::TimeDelta;
use futures_util::future::LocalBoxFuture;

use crate::csrf::{check_csrf_token, csrf_token};
use crate::flash::{FLASH_COOKIE, FLASH_LIFETIME, Flash};
use crate::form::Form;
use crate::layout::{self, Layout};
use crate::site::Site;

pub const SESSION_COOKIE: &str = "portal_session";

pub fn token(request: &HttpRequest) -> AppResult<PortalToken> {
    PortalToken::parse(request.cookie(SESSION_COOKIE).ok_or(ErrorCode::InvalidApiKey)?.value())
}

/// Leaves the link's `Presentation` in the request, for an error page to use.
pub async fn authenticate(
    app: &App,
    request: &HttpRequest,
    token: &PortalToken,
) -> AppResult<PortalAccess> {
    let address = client_address(request, &app.settings.trusted_proxies);
    let access = portal_links::authenticate(app, token, address).await;
    let presentation = match &access {
        Ok(access) => Some(access.presentation.clone()),
        Err(error) if error.code() == ErrorCode::InvalidApiKey => {
            portal_links::presentation(app, token).await?
        }
        Err(_) => None,
    };
    request.extensions_mut().insert(presentation.unwrap_or_default());
    access
}

/// A request with a valid session cookie for the org in the path.
pub struct Session {
    pub app: Data<App>,
    pub caller: Caller,
    /// Of new webhooks, if the link chose one.
    pub format: Option<String>,
    pub contact_email: Option<String>,
    pub layout: Layout,
    pub request: HttpRequest,
    site: Site,
    token: PortalToken,
}

impl Session {
    async fn authenticate(request: HttpRequest) -> HttpResult<Self> {
        let app = Data::<App>::extract(&request).await.map_err(|_| ErrorCode::InternalError)?;
        let org_in_path = path_id(&request, "org_id", ErrorCode::NotFound)?;
        let site = Site::of(&request)?;
        let token = token(&request)?;
        let PortalAccess { caller, org, format, presentation, .. } =
            authenticate(&app, &request, &token).await?;
        if org.id != org_in_path {
            return Err(ErrorCode::InvalidApiKey.into());
        }
        let layout = Layout {
            home: site.home(org.id),
            theme: presentation.theme,
            org_name: Some(org.name),
            can_write: caller.scopes.contains(Scope::WebhooksWrite),
            csrf_token: csrf_token(&token),
            flash: Flash::read(&app, &request, &token),
            ..Layout::without_org(&app, &site)
        };
        Ok(Self {
            app,
            caller,
            format,
            contact_email: org.contact_email,
            layout,
            request,
            site,
            token,
        })
    }

    pub fn require_write(&self) -> AppResult<()> {
        if self.layout.can_write {
            return Ok(());
        }
        Err(AppError::new(
            ErrorCode::InsufficientScope,
            "This link is read-only: it lets you look, but change nothing.",
        ))
    }

    /// The webhook in the path, for a page that changes it or sends to it.
    pub async fn writable_webhook(&self) -> AppResult<Webhook> {
        self.require_write()?;
        webhooks::get(&self.app, &self.caller, webhook_id(&self.request)?).await
    }

    pub fn render(&self, page: &impl Template) -> HttpResult<HttpResponse> {
        layout::render(self.response(), page)
    }

    /// The start of a response for a page. It clears the flash message that the page shows.
    pub fn response(&self) -> HttpResponseBuilder {
        let mut response = HttpResponse::Ok();
        if self.layout.flash.is_some() {
            let removal = self.site.cookie(FLASH_COOKIE, "", &self.layout.home, TimeDelta::zero());
            response.append_header((SET_COOKIE, removal));
        }
        response
    }

    /// Redirects to `path` under the org's home.
    pub fn redirect(&self, path: &str) -> HttpResponse {
        layout::redirect(&format!("{}{path}", self.layout.home), None)
    }

    /// Like [`Self::redirect`], with a message to show there once.
    pub fn redirect_with_flash(
        &self,
        flash: impl Into<Flash>,
        path: &str,
    ) -> HttpResult<HttpResponse> {
        let value = flash.into().to_cookie_value(&self.app, &self.token)?;
        let cookie = self.site.cookie(FLASH_COOKIE, &value, &self.layout.home, FLASH_LIFETIME);
        Ok(layout::redirect(&format!("{}{path}", self.layout.home), Some(cookie)))
    }
}

impl FromRequest for Session {
    type Error = HttpError;
    type Future = LocalBoxFuture<'static, HttpResult<Self>>;

    fn from_request(request: &HttpRequest, _: &mut dev::Payload) -> Self::Future {
        Box::pin(Self::authenticate(request.clone()))
    }
}

/// A posted form that has passed the checks for write access, CSRF and the rate limit.
pub struct Submission(pub Session, pub Form);

impl FromRequest for Submission {
    type Error = HttpError;
    type Future = LocalBoxFuture<'static, HttpResult<Self>>;

    fn from_request(request: &HttpRequest, body: &mut dev::Payload) -> Self::Future {
        let session = Session::authenticate(request.clone());
        let form = Form::from_request(request, body);
        Box::pin(async move {
            let session = session.await?;
            let form = form.await?;
            session.require_write()?;
            check_csrf_token(&form, &session.token)?;
            if let Some(limiter) = &session.app.rate_limiter {
                limiter.acquire(session.caller.org).check()?;
            }
            Ok(Self(session, form))
        })
    }
}

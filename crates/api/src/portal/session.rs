//! Who is looking at a page, and the messages that follow them from a form to the next page.

use actix_web::http::header::SET_COOKIE;
use actix_web::web::Data;
use actix_web::{FromRequest, HttpRequest, HttpResponse, dev};
use askama::Template;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use cablegram_core::scope::Scope;
use chrono::TimeDelta;
use futures_util::future::LocalBoxFuture;
use subtle::ConstantTimeEq;

use super::form::Form;
use super::page::{self, Frame, Notice};
use super::site::Site;
use crate::access::Caller;
use crate::actions::portal_links::{self, Token, Visit};
use crate::app::App;
use crate::error::{ApiError, ApiResult, Code};
use crate::http::{client_address, path_id};

pub const SESSION_COOKIE: &str = "portal_session";
const NOTICE_COOKIE: &str = "portal_notice";
const NOTICE_LIFE: TimeDelta = TimeDelta::minutes(1);

pub fn token(request: &HttpRequest) -> ApiResult<Token> {
    Token::parse(request.cookie(SESSION_COOKIE).ok_or(Code::InvalidApiKey)?.value())
}

/// What each form carries to show that it came from one of our pages.
pub fn form_proof(token: &Token) -> String {
    hex::encode(token.derive("form"))
}

pub fn check_proof(form: &Form, token: &Token) -> ApiResult<()> {
    if form.get("proof").as_bytes().ct_eq(form_proof(token).as_bytes()).into() {
        return Ok(());
    }
    let message = "This form is from an earlier visit, so nothing was changed. Reload the page and try again.";
    Err(ApiError::new(Code::InsufficientScope, message))
}

/// Someone with a good cookie for the org in the path.
pub struct Visitor {
    pub app: Data<App>,
    pub caller: Caller,
    pub frame: Frame,
    pub request: HttpRequest,
    site: Site,
    token: Token,
}

impl Visitor {
    async fn identify(request: HttpRequest) -> ApiResult<Self> {
        let app = Data::<App>::extract(&request).await.map_err(|_| Code::InternalError)?;
        let wanted = path_id(&request, "org_id", Code::NotFound)?;
        let (site, token) = (Site::of(&request)?, token(&request)?);
        let address = client_address(&request, &app.settings.trusted_proxies);
        let Visit { caller, org, .. } = portal_links::visit(&app, &token, address).await?;
        if org.id != wanted {
            return Err(Code::InvalidApiKey.into());
        }
        let frame = Frame {
            home: site.home(org.id),
            org_name: Some(org.name),
            can_write: caller.scopes.contains(Scope::WebhooksWrite),
            proof: form_proof(&token),
            notice: read_notice(&app, &request, &token),
            ..Frame::bare(&app, &site)
        };
        Ok(Self { app, caller, frame, request, site, token })
    }

    pub fn require_write(&self) -> ApiResult<()> {
        if self.frame.can_write {
            return Ok(());
        }
        Err(ApiError::new(
            Code::InsufficientScope,
            "This link is read-only: it lets you look, but change nothing.",
        ))
    }

    /// Renders a page, which uses up any notice.
    pub fn show(&self, page: &impl Template) -> ApiResult<HttpResponse> {
        let mut response = HttpResponse::Ok();
        if self.frame.notice.is_some() {
            let removal = self.site.cookie(NOTICE_COOKIE, "", &self.frame.home, TimeDelta::zero());
            response.append_header((SET_COOKIE, removal));
        }
        page::render(response, page)
    }

    /// Sends the visitor to a page of their org.
    pub fn go_to(&self, path: &str) -> HttpResponse {
        page::redirect(&format!("{}{path}", self.frame.home), None)
    }

    /// Likewise, with a notice to show there once. It is sealed, as it may hold a secret.
    pub fn tell(&self, notice: impl Into<Notice>, path: &str) -> ApiResult<HttpResponse> {
        let json = serde_json::to_vec(&notice.into()).map_err(ApiError::internal)?;
        let sealed = self
            .app
            .cipher
            .seal(&json, &self.token.derive("notice"))
            .map_err(ApiError::internal)?;
        let cookie = self.site.cookie(
            NOTICE_COOKIE,
            &URL_SAFE_NO_PAD.encode(sealed),
            &self.frame.home,
            NOTICE_LIFE,
        );
        Ok(page::redirect(&format!("{}{path}", self.frame.home), Some(cookie)))
    }
}

fn read_notice(app: &App, request: &HttpRequest, token: &Token) -> Option<Notice> {
    // A page that refreshes itself in another tab must not use up this tab's notice.
    if request.headers().contains_key("x-refresh") {
        return None;
    }
    let sealed = URL_SAFE_NO_PAD.decode(request.cookie(NOTICE_COOKIE)?.value()).ok()?;
    serde_json::from_slice(&app.cipher.open(&sealed, &token.derive("notice")).ok()?).ok()
}

impl FromRequest for Visitor {
    type Error = ApiError;
    type Future = LocalBoxFuture<'static, ApiResult<Self>>;

    fn from_request(request: &HttpRequest, _: &mut dev::Payload) -> Self::Future {
        Box::pin(Self::identify(request.clone()))
    }
}

/// A form from one of our own pages, sent by a visitor who may make changes.
pub struct Submission(pub Visitor, pub Form);

impl FromRequest for Submission {
    type Error = ApiError;
    type Future = LocalBoxFuture<'static, ApiResult<Self>>;

    fn from_request(request: &HttpRequest, body: &mut dev::Payload) -> Self::Future {
        let (visitor, form) =
            (Visitor::identify(request.clone()), Form::from_request(request, body));
        Box::pin(async move {
            let (visitor, form) = (visitor.await?, form.await?);
            visitor.require_write()?;
            check_proof(&form, &visitor.token)?;
            if let Some(limiter) = &visitor.app.rate_limiter {
                limiter.spend(visitor.caller.org).check()?;
            }
            Ok(Self(visitor, form))
        })
    }
}

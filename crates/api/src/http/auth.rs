//! The middleware that applies a route's access rule, and the extractor for the resulting caller.

use std::future::{Ready, ready};
use std::ops::Deref;

use actix_web::body::BoxBody;
use actix_web::dev::{self, ServiceRequest, ServiceResponse};
use actix_web::http::header::{AUTHORIZATION, HeaderMap, HeaderName};
use actix_web::middleware::Next;
use actix_web::{FromRequest, HttpMessage, HttpRequest};
use cablegram_application::access::{
    Access, Caller, Credentials, Decision, Operator, Principal, RateLimitStatus, authorize,
};
use cablegram_application::error::ErrorCode;
use cablegram_application::fairness::Owner;
use cablegram_core::id::OrgId;
use cablegram_web::{BodyLimit, HttpError, HttpResult, app_of, client_address, path_text};
use chrono::Utc;

/// Names the org that the operator acts for.
pub const ORG_HEADER: &str = "Cablegram-Org";

#[derive(Clone, Copy)]
pub struct RoutePolicy {
    pub access: Access,
    /// Whether requests count against the org's rate limit.
    pub rate_limited: bool,
    pub body_limit: BodyLimit,
}

/// Stored in the extensions of an authorized request.
#[derive(Clone, Copy)]
pub struct AuthContext {
    pub policy: RoutePolicy,
    principal: Principal,
}

impl AuthContext {
    pub fn owner(&self) -> Owner {
        self.principal.owner()
    }

    pub fn org(&self) -> Option<OrgId> {
        self.principal.org()
    }
}

pub async fn require_access(
    policy: RoutePolicy,
    request: ServiceRequest,
    next: Next<BoxBody>,
) -> actix_web::Result<ServiceResponse> {
    if policy.access == Access::Public {
        return next.call(request).await;
    }
    let Decision { principal, rate_limit } = match decide(request.request(), policy).await {
        Ok(decision) => decision,
        Err(error) => return Ok(request.error_response(error)),
    };
    let mut response = match principal {
        Ok(principal) => {
            request.extensions_mut().insert(AuthContext { policy, principal });
            next.call(request).await?
        }
        Err(error) => request.error_response(HttpError(error)),
    };
    if let Some(status) = rate_limit {
        add_rate_limit_headers(response.headers_mut(), &status);
    }
    Ok(response)
}

async fn decide(request: &HttpRequest, policy: RoutePolicy) -> HttpResult<Decision> {
    let app = app_of(request)?;
    let org = named_org(request, policy.access);
    let credentials = Credentials {
        key: bearer_key(request).ok_or(ErrorCode::InvalidApiKey)?,
        org: org.as_deref(),
        address: client_address(request, &app.settings.trusted_proxies),
    };
    let rate_limiter = app.rate_limiter.as_ref().filter(|_| policy.rate_limited);
    Ok(authorize(&app.key_cache, rate_limiter, policy.access, &credentials).await)
}

fn bearer_key(request: &HttpRequest) -> Option<&[u8]> {
    let header = request.headers().get(AUTHORIZATION)?.as_bytes().trim_ascii();
    let (scheme, key) = header.split_at_checked("bearer ".len())?;
    scheme.eq_ignore_ascii_case(b"bearer ").then(|| key.trim_ascii())
}

fn named_org(request: &HttpRequest, access: Access) -> Option<String> {
    match access {
        Access::OrgSettings => return Some(path_text(request, "org_id")),
        Access::OperatorForOrgInPath(_) => return Some(path_text(request, "app_id")),
        _ => {}
    }
    let name = request.headers().get(ORG_HEADER)?.as_bytes().trim_ascii();
    (!name.is_empty()).then(|| String::from_utf8_lossy(name).into_owned())
}

fn add_rate_limit_headers(headers: &mut HeaderMap, status: &RateLimitStatus) {
    let reset_at = Utc::now().timestamp().unsigned_abs() + status.reset_in_seconds();
    headers.insert(HeaderName::from_static("x-ratelimit-limit"), status.limit.into());
    headers.insert(HeaderName::from_static("x-ratelimit-remaining"), status.remaining.into());
    headers.insert(HeaderName::from_static("x-ratelimit-reset"), reset_at.into());
}

/// Extracts the authorized [`Caller`], [`Operator`] or [`Principal`]. The route's [`Access`] says
/// which of them its handler can take.
pub struct Auth<T>(T);

impl<T> Deref for Auth<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

fn principal_of(request: &HttpRequest) -> HttpResult<Principal> {
    let principal = request.extensions().get().map(|context: &AuthContext| context.principal);
    Ok(principal.ok_or(ErrorCode::InvalidApiKey)?)
}

impl FromRequest for Auth<Principal> {
    type Error = HttpError;
    type Future = Ready<HttpResult<Self>>;

    fn from_request(request: &HttpRequest, _: &mut dev::Payload) -> Self::Future {
        ready(principal_of(request).map(Self))
    }
}

impl FromRequest for Auth<Caller> {
    type Error = HttpError;
    type Future = Ready<HttpResult<Self>>;

    fn from_request(request: &HttpRequest, _: &mut dev::Payload) -> Self::Future {
        ready(principal_of(request).and_then(|principal| match principal {
            Principal::Org(caller) => Ok(Self(caller)),
            Principal::Operator(_) if request.match_info().get("app_id").is_some() => {
                Err(ErrorCode::OrgNotFound.into())
            }
            Principal::Operator(_) => Err(ErrorCode::OrgRequired.into()),
        }))
    }
}

impl FromRequest for Auth<Operator> {
    type Error = HttpError;
    type Future = Ready<HttpResult<Self>>;

    fn from_request(request: &HttpRequest, _: &mut dev::Payload) -> Self::Future {
        ready(principal_of(request).and_then(|principal| Ok(Self(principal.as_operator()?))))
    }
}

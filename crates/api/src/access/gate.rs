//! The checks that come before every handler: key, allowlist, rate limit and scope.

use std::future::{Ready, ready};

use actix_web::body::BoxBody;
use actix_web::dev::{self, ServiceRequest, ServiceResponse};
use actix_web::http::header::AUTHORIZATION;
use actix_web::middleware::Next;
use actix_web::{FromRequest, HttpMessage, HttpRequest};
use cablegram_core::id::OrgId;
use cablegram_core::scope::Scope;

use super::rate_limit::Allowance;
use super::{Caller, KeyHash, KeyText, Operator, Principal, Via};
use crate::app::App;
use crate::error::{ApiError, ApiResult, Code};
use crate::http::{BodyLimit, client_address, path_text};

/// Names the org that the operator acts for.
pub const ORG_HEADER: &str = "Cablegram-Org";

/// Who may call a route, and so what its handler may take as an argument.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    /// Anyone.
    Public,
    /// Any good key: a [`Principal`].
    AnyKey,
    /// A key with the scope, or the operator naming an org: a [`Caller`].
    Org(Scope),
    /// The same, but the org is named by `{org_id}` in the path: a [`Caller`].
    OrgInPath(Scope),
    /// The same, but the operator need not name an org: a [`Principal`].
    OrgOrOperator(Scope),
    /// The operator alone: an [`Operator`].
    Operator,
}

impl Access {
    pub fn scope(self) -> Option<Scope> {
        match self {
            Self::Org(scope) | Self::OrgInPath(scope) | Self::OrgOrOperator(scope) => Some(scope),
            Self::Public | Self::AnyKey | Self::Operator => None,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Policy {
    pub access: Access,
    /// Whether requests count against the rate limit.
    pub metered: bool,
    pub body_limit: BodyLimit,
}

/// Left with a request that has passed the gate.
#[derive(Clone, Copy)]
pub struct Admission {
    pub policy: Policy,
    principal: Principal,
}

impl Admission {
    pub fn org(&self) -> Option<OrgId> {
        match self.principal {
            Principal::Org(caller) => Some(caller.org),
            Principal::Operator(_) => None,
        }
    }
}

pub async fn gate(
    policy: Policy,
    request: ServiceRequest,
    next: Next<BoxBody>,
) -> actix_web::Result<ServiceResponse> {
    if policy.access == Access::Public {
        return next.call(request).await;
    }
    let mut allowance = None;
    let mut response = match admit(request.request(), policy, &mut allowance).await {
        Ok(principal) => {
            request.extensions_mut().insert(Admission { policy, principal });
            next.call(request).await?
        }
        Err(refusal) => request.error_response(refusal),
    };
    if let Some(allowance) = allowance {
        allowance.write_headers(response.headers_mut());
    }
    Ok(response)
}

async fn admit(
    request: &HttpRequest,
    policy: Policy,
    allowance: &mut Option<Allowance>,
) -> ApiResult<Principal> {
    let app = App::of(request)?;
    let address = client_address(request, &app.settings.trusted_proxies);
    let presented = bearer_key(request).ok_or(Code::InvalidApiKey)?;
    let hash = KeyHash::of(presented);
    let named_org = named_org(request, policy.access);

    // The operator is subject to no org's allowlist, suspension or rate limit.
    if app.keyring.is_operator(hash) {
        let operator = Operator { via: Via::Api, address };
        return match (policy.access, named_org) {
            (Access::Operator, _) => Ok(Principal::Operator(operator)),
            (_, Some(name)) => {
                Ok(Principal::Org(operator.acting_for(app.keyring.org_named(&name).await?)))
            }
            (Access::Org(_) | Access::OrgInPath(_), None) => Err(Code::OrgRequired.into()),
            (_, None) => Ok(Principal::Operator(operator)),
        };
    }

    if !KeyText::is_well_formed(presented) {
        return Err(Code::InvalidApiKey.into());
    }
    let grant = app.keyring.grant(hash).await?;
    let caller = grant.caller(Via::Api, address)?;
    grant.check_address(address)?;
    if let Some(limiter) = app.rate_limiter.as_ref().filter(|_| policy.metered) {
        allowance.insert(limiter.spend(caller.org)).check()?;
    }
    if policy.access == Access::Operator {
        return Err(Code::OperatorRequired.into());
    }
    if let Some(scope) = policy.access.scope() {
        caller.require(scope)?;
    }
    let is_own = |name: &str| {
        name.parse() == Ok(caller.org) || grant.org.external_id.as_deref() == Some(name)
    };
    match named_org {
        // Acting for the key's own org instead would put one customer's data in another's hands.
        Some(name) if !is_own(&name) => Err(Code::OrgNotFound.into()),
        _ => Ok(Principal::Org(caller)),
    }
}

fn bearer_key(request: &HttpRequest) -> Option<&[u8]> {
    let header = request.headers().get(AUTHORIZATION)?.as_bytes().trim_ascii();
    let (scheme, key) = header.split_at_checked("bearer ".len())?;
    scheme.eq_ignore_ascii_case(b"bearer ").then(|| key.trim_ascii())
}

fn named_org(request: &HttpRequest, access: Access) -> Option<String> {
    if matches!(access, Access::OrgInPath(_)) {
        return Some(path_text(request, "org_id"));
    }
    let name = request.headers().get(ORG_HEADER)?.as_bytes().trim_ascii();
    (!name.is_empty()).then(|| String::from_utf8_lossy(name).into_owned())
}

fn admitted(request: &HttpRequest) -> ApiResult<Principal> {
    let principal = request.extensions().get().map(|admission: &Admission| admission.principal);
    principal.ok_or_else(|| Code::InvalidApiKey.into())
}

impl FromRequest for Principal {
    type Error = ApiError;
    type Future = Ready<ApiResult<Self>>;

    fn from_request(request: &HttpRequest, _: &mut dev::Payload) -> Self::Future {
        ready(admitted(request))
    }
}

impl FromRequest for Caller {
    type Error = ApiError;
    type Future = Ready<ApiResult<Self>>;

    fn from_request(request: &HttpRequest, _: &mut dev::Payload) -> Self::Future {
        ready(admitted(request).and_then(|principal| match principal {
            Principal::Org(caller) => Ok(caller),
            Principal::Operator(_) => Err(Code::OrgRequired.into()),
        }))
    }
}

impl FromRequest for Operator {
    type Error = ApiError;
    type Future = Ready<ApiResult<Self>>;

    fn from_request(request: &HttpRequest, _: &mut dev::Payload) -> Self::Future {
        ready(admitted(request).and_then(|principal| match principal {
            Principal::Operator(operator) => Ok(operator),
            Principal::Org(_) => Err(Code::OperatorRequired.into()),
        }))
    }
}

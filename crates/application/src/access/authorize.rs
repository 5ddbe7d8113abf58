//! The checks on every API request, in order: key, IP allowlist, rate limit, scope and org.

use std::net::IpAddr;
use std::sync::Arc;

use cablegram_core::operator_scope::OperatorScope;
use cablegram_core::scope::Scope;

use super::api_key::{KeyHash, KeyKind};
use super::caller::{Caller, Operator, Principal, Via};
use super::key_cache::{KeyCache, KeyWithOrg};
use super::rate_limit::{RateLimitStatus, RateLimiter};
use crate::error::{AppResult, ErrorCode};

/// Who may call a route. Each case names the type of caller that its handler gets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    /// Anyone.
    Public,
    /// Any valid key: a [`Principal`].
    AnyKey,
    /// An org's key, or an operator key that names an org, with the scope: a [`Caller`].
    Org(Scope),
    /// The same, but an operator key need not name an org: a [`Principal`].
    OrgOrOperator(Scope),
    /// A key that may manage the org that `{org_id}` in the path names: a [`Caller`].
    OrgSettings,
    /// Any operator key: an [`Operator`].
    AnyOperatorKey,
    /// An operator key with the scope: an [`Operator`].
    Operator(OperatorScope),
    /// The same: a [`Caller`] if `{app_id}` in the path names an org other than the built-in one, and
    /// otherwise an [`Operator`].
    OperatorForOrgInPath(OperatorScope),
}

impl Access {
    pub fn is_operator_only(self) -> bool {
        matches!(self, Self::AnyOperatorKey | Self::Operator(_) | Self::OperatorForOrgInPath(_))
    }

    pub fn scope(self) -> Option<OperatorScope> {
        match self {
            Self::Org(scope) | Self::OrgOrOperator(scope) => Some(scope.into()),
            Self::OrgSettings => Some(Scope::KeysManage.into()),
            Self::Operator(scope) | Self::OperatorForOrgInPath(scope) => Some(scope),
            Self::Public | Self::AnyKey | Self::AnyOperatorKey => None,
        }
    }
}

/// What a request says about who sent it.
pub struct Credentials<'a> {
    pub key: &'a [u8],
    /// The id or `external_id` of the org to act for.
    pub org: Option<&'a str>,
    pub address: Option<IpAddr>,
}

pub struct Decision {
    pub principal: AppResult<Principal>,
    /// Present if the request was counted against a rate limit, even if it was then denied.
    pub rate_limit: Option<RateLimitStatus>,
}

/// Decides whether `credentials` satisfy `access`. Without a `rate_limiter` nothing is counted.
pub async fn authorize(
    keys: &KeyCache,
    rate_limiter: Option<&RateLimiter>,
    access: Access,
    credentials: &Credentials<'_>,
) -> Decision {
    let hash = KeyHash::of(credentials.key);
    if keys.is_root_key(hash) || KeyKind::of(credentials.key) == Some(KeyKind::Operator) {
        let principal = authorize_operator(keys, hash, access, credentials).await;
        return Decision { principal, rate_limit: None };
    }
    let (caller, key) = match authenticate_org_key(keys, hash, credentials).await {
        Ok(authenticated) => authenticated,
        Err(error) => return Decision { principal: Err(error), rate_limit: None },
    };
    let rate_limit = rate_limiter.map(|limiter| limiter.acquire(caller.org));
    let within_limit = rate_limit.as_ref().map_or(Ok(()), RateLimitStatus::check);
    let principal =
        within_limit.and_then(|()| authorize_org_key(caller, &key, access, credentials.org));
    Decision { principal, rate_limit }
}

/// No org's allowlist, suspension or rate limit applies to an operator key.
async fn authorize_operator(
    keys: &KeyCache,
    hash: KeyHash,
    access: Access,
    credentials: &Credentials<'_>,
) -> AppResult<Principal> {
    let operator = match keys.is_root_key(hash) {
        true => Operator::root(Via::Api, credentials.address),
        false => Operator::with_key(
            &*keys.find_operator_key(hash).await?,
            Via::Api,
            credentials.address,
        )?,
    };
    if access != Access::OrgSettings || !operator.scopes.contains(OperatorScope::OrgsManage) {
        access.scope().map_or(Ok(()), |scope| operator.require(scope))?;
    }
    match (access, credentials.org) {
        (Access::AnyOperatorKey | Access::Operator(_), _) => Ok(Principal::Operator(operator)),
        (Access::OperatorForOrgInPath(_), Some(name)) => {
            Ok(match keys.find_customer(name).await? {
                Some(org) => Principal::Org(operator.acting_for(org)),
                None => Principal::Operator(operator),
            })
        }
        (_, Some(name)) => Ok(Principal::Org(operator.acting_for(keys.resolve_org(name).await?))),
        (Access::Org(_) | Access::OrgSettings, None) => Err(ErrorCode::OrgRequired.into()),
        (_, None) => Ok(Principal::Operator(operator)),
    }
}

async fn authenticate_org_key(
    keys: &KeyCache,
    hash: KeyHash,
    credentials: &Credentials<'_>,
) -> AppResult<(Caller, Arc<KeyWithOrg>)> {
    if KeyKind::of(credentials.key) != Some(KeyKind::Org) {
        return Err(ErrorCode::InvalidApiKey.into());
    }
    let key = keys.find(hash).await?;
    let caller = key.caller(Via::Api, credentials.address)?;
    key.check_address(credentials.address)?;
    Ok((caller, key))
}

fn authorize_org_key(
    caller: Caller,
    key: &KeyWithOrg,
    access: Access,
    named_org: Option<&str>,
) -> AppResult<Principal> {
    if access.is_operator_only() {
        return Err(ErrorCode::OperatorRequired.into());
    }
    if let Some(OperatorScope::Org(scope)) = access.scope() {
        caller.require(scope)?;
    }
    let is_own =
        |name: &str| name.parse() == Ok(caller.org) || key.org.external_id.as_deref() == Some(name);
    match named_org {
        // Falling back to the key's own org would send one customer's data to another.
        Some(name) if !is_own(name) => Err(ErrorCode::OrgNotFound.into()),
        _ => Ok(Principal::Org(caller)),
    }
}

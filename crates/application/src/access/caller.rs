//! The authenticated identity that use cases take as an argument.

use std::fmt;
use std::net::IpAddr;

use cablegram_core::id::{KeyId, OrgId};
use cablegram_core::operator_scope::{OperatorScope, OperatorScopes};
use cablegram_core::scope::{Scope, Scopes};
use cablegram_store::operator_keys::OperatorKey;

use crate::error::{AppError, AppResult, ErrorCode};
use crate::fairness::Owner;

/// Whose key is in use, as the audit log names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Actor {
    /// The setting `OPERATOR_KEY`.
    RootKey,
    OperatorKey(KeyId, OperatorScopes),
    OrgKey(KeyId),
}

impl Actor {
    fn operator_scopes(self) -> Option<OperatorScopes> {
        match self {
            Self::RootKey => Some(OperatorScopes::ALL),
            Self::OperatorKey(_, scopes) => Some(scopes),
            Self::OrgKey(_) => None,
        }
    }
}

impl fmt::Display for Actor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::RootKey => f.write_str("operator"),
            Self::OperatorKey(id, _) | Self::OrgKey(id) => id.fmt(f),
        }
    }
}

/// The interface that a request came through.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub enum Via {
    Api,
    /// The portal. The API and the audit log call it `dashboard`.
    Dashboard,
}

impl Via {
    pub fn as_str(self) -> &'static str {
        self.into()
    }
}

/// Someone acting for one org, with certain scopes.
#[derive(Clone, Copy, Debug)]
pub struct Caller {
    pub org: OrgId,
    pub actor: Actor,
    pub scopes: Scopes,
    pub via: Via,
    pub address: Option<IpAddr>,
}

impl Caller {
    pub fn require(&self, scope: Scope) -> AppResult<()> {
        self.scopes.contains(scope).then_some(()).ok_or_else(|| lacks(scope.into()))
    }

    /// A customer in the portal learns of a scheduled event only when its time has come.
    pub fn sees_held_back_events(&self) -> bool {
        self.via == Via::Api
    }

    /// Fails for an org's key, and for a portal link, which is in a customer's hands.
    pub fn as_operator(&self) -> AppResult<Operator> {
        let Self { actor, via, address, .. } = *self;
        let scopes = actor.operator_scopes().filter(|_| via == Via::Api);
        Ok(Operator { actor, scopes: scopes.ok_or(ErrorCode::OperatorRequired)?, via, address })
    }

    /// An operator key may read and change an org with either scope.
    pub fn require_org_settings(&self) -> AppResult<()> {
        let as_operator = || self.as_operator()?.require(OperatorScope::OrgsManage);
        self.require(Scope::KeysManage).or_else(|error| as_operator().map_err(|_| error))
    }
}

/// The holder of an operator key.
#[derive(Clone, Copy, Debug)]
pub struct Operator {
    pub actor: Actor,
    pub scopes: OperatorScopes,
    pub via: Via,
    pub address: Option<IpAddr>,
}

impl Operator {
    pub fn root(via: Via, address: Option<IpAddr>) -> Self {
        Self { actor: Actor::RootKey, scopes: OperatorScopes::ALL, via, address }
    }

    /// Fails for a key that has expired.
    pub fn with_key(key: &OperatorKey, via: Via, address: Option<IpAddr>) -> AppResult<Self> {
        if key.has_expired() {
            return Err(ErrorCode::InvalidApiKey.into());
        }
        Ok(Self { actor: Actor::OperatorKey(key.id, key.scopes), scopes: key.scopes, via, address })
    }

    pub fn require(&self, scope: impl Into<OperatorScope>) -> AppResult<()> {
        let scope = scope.into();
        self.scopes.contains(scope).then_some(()).ok_or_else(|| lacks(scope))
    }

    pub fn acting_for(self, org: OrgId) -> Caller {
        let Self { actor, scopes, via, address } = self;
        Caller { org, actor, scopes: scopes.for_orgs(), via, address }
    }
}

fn lacks(scope: OperatorScope) -> AppError {
    AppError::new(ErrorCode::InsufficientScope, format!("This needs the scope {scope}."))
}

/// A [`Caller`] or the [`Operator`], for the few routes that serve both.
#[derive(Clone, Copy, Debug)]
pub enum Principal {
    Operator(Operator),
    Org(Caller),
}

impl Principal {
    pub fn require(&self, scope: Scope) -> AppResult<()> {
        match self {
            Self::Operator(operator) => operator.require(scope),
            Self::Org(caller) => caller.require(scope),
        }
    }

    pub fn as_operator(&self) -> AppResult<Operator> {
        match self {
            Self::Operator(operator) => Ok(*operator),
            Self::Org(caller) => caller.as_operator(),
        }
    }

    pub fn org(&self) -> Option<OrgId> {
        match self {
            Self::Operator(_) => None,
            Self::Org(caller) => Some(caller.org),
        }
    }

    pub fn owner(&self) -> Owner {
        self.org().map_or(Owner::Operator, Owner::Org)
    }

    pub fn address(&self) -> Option<IpAddr> {
        match self {
            Self::Operator(operator) => operator.address,
            Self::Org(caller) => caller.address,
        }
    }
}

impl From<&Caller> for Principal {
    fn from(caller: &Caller) -> Self {
        Self::Org(*caller)
    }
}

impl From<&Operator> for Principal {
    fn from(operator: &Operator) -> Self {
        Self::Operator(*operator)
    }
}

//! Proof of who asks, which every use case demands.

use std::fmt;
use std::net::IpAddr;

use cablegram_core::id::{KeyId, OrgId};
use cablegram_core::scope::{Scope, Scopes};

use crate::error::{ApiError, ApiResult, Code};

/// Whose key is in use, as the audit log names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Actor {
    Operator,
    Key(KeyId),
}

impl fmt::Display for Actor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Operator => f.write_str("operator"),
            Self::Key(id) => id.fmt(f),
        }
    }
}

/// The door that a request came through.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub enum Via {
    Api,
    /// The portal.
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
    pub fn require(&self, scope: Scope) -> ApiResult<()> {
        if self.scopes.contains(scope) {
            return Ok(());
        }
        Err(ApiError::new(Code::InsufficientScope, format!("This needs the scope {scope}.")))
    }
}

/// The holder of the operator key.
#[derive(Clone, Copy, Debug)]
pub struct Operator {
    pub via: Via,
    pub address: Option<IpAddr>,
}

impl Operator {
    pub fn acting_for(self, org: OrgId) -> Caller {
        let Self { via, address } = self;
        Caller { org, actor: Actor::Operator, scopes: Scopes::ALL, via, address }
    }
}

/// Either, for the few routes that serve both.
#[derive(Clone, Copy, Debug)]
pub enum Principal {
    Operator(Operator),
    Org(Caller),
}

impl Principal {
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

//! The authenticated identity that use cases take as an argument.

use std::fmt;
use std::net::IpAddr;

use cablegram_core::id::{KeyId, OrgId};
use cablegram_core::scope::{Scope, Scopes};

use crate::error::{AppError, AppResult, ErrorCode};
use crate::fairness::Owner;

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
        if self.scopes.contains(scope) {
            return Ok(());
        }
        Err(AppError::new(ErrorCode::InsufficientScope, format!("This needs the scope {scope}.")))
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

/// A [`Caller`] or the [`Operator`], for the few routes that serve both.
#[derive(Clone, Copy, Debug)]
pub enum Principal {
    Operator(Operator),
    Org(Caller),
}

impl Principal {
    pub fn owner(&self) -> Owner {
        match self {
            Self::Operator(_) => Owner::Operator,
            Self::Org(caller) => Owner::Org(caller.org),
        }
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

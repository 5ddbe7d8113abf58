//! What an operator key may do.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::scope::{Scope, Scopes};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum OperatorScope {
    /// What the scope allows an org's key, but for any org.
    Org(Scope),
    /// Creating, listing, suspending and erasing orgs.
    OrgsManage,
    /// Event types and formats.
    CatalogManage,
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("unknown scope, expected one of {}", OperatorScopes::ALL.names().join(", "))]
pub struct UnknownScope;

impl OperatorScope {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Org(scope) => scope.as_str(),
            Self::OrgsManage => "orgs:manage",
            Self::CatalogManage => "catalog:manage",
        }
    }
}

impl From<Scope> for OperatorScope {
    fn from(scope: Scope) -> Self {
        Self::Org(scope)
    }
}

impl FromStr for OperatorScope {
    type Err = UnknownScope;

    fn from_str(text: &str) -> Result<Self, UnknownScope> {
        OperatorScopes::ALL.iter().find(|scope| scope.as_str() == text).ok_or(UnknownScope)
    }
}

impl fmt::Display for OperatorScope {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

impl Serialize for OperatorScope {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.as_str())
    }
}

impl<'de> Deserialize<'de> for OperatorScope {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(de::Error::custom)
    }
}

/// A set of operator scopes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct OperatorScopes {
    for_orgs: Scopes,
    manages_orgs: bool,
    manages_catalog: bool,
}

impl OperatorScopes {
    pub const ALL: Self = Self { for_orgs: Scopes::ALL, manages_orgs: true, manages_catalog: true };

    /// Those that apply within an org.
    pub fn for_orgs(self) -> Scopes {
        self.for_orgs
    }

    pub fn contains(self, scope: OperatorScope) -> bool {
        match scope {
            OperatorScope::Org(scope) => self.for_orgs.contains(scope),
            OperatorScope::OrgsManage => self.manages_orgs,
            OperatorScope::CatalogManage => self.manages_catalog,
        }
    }

    pub fn iter(self) -> impl Iterator<Item = OperatorScope> {
        let own = [OperatorScope::OrgsManage, OperatorScope::CatalogManage].into_iter();
        self.for_orgs.iter().map(Into::into).chain(own.filter(move |scope| self.contains(*scope)))
    }

    pub fn names(self) -> Vec<&'static str> {
        self.iter().map(OperatorScope::as_str).collect()
    }
}

impl FromIterator<OperatorScope> for OperatorScopes {
    fn from_iter<I: IntoIterator<Item = OperatorScope>>(scopes: I) -> Self {
        let scopes = Vec::from_iter(scopes);
        Self {
            for_orgs: Scopes::ALL.iter().filter(|it| scopes.contains(&(*it).into())).collect(),
            manages_orgs: scopes.contains(&OperatorScope::OrgsManage),
            manages_catalog: scopes.contains(&OperatorScope::CatalogManage),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_set_of_one_scope_holds_no_other() {
        for scope in OperatorScopes::ALL.iter() {
            let only = OperatorScopes::from_iter([scope.as_str().parse().unwrap()]);
            assert_eq!(Vec::from_iter(only.iter()), [scope]);
        }
    }
}

//! What an API key may do.

use serde::{Deserialize, Serialize};

#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    strum::Display,
    strum::EnumString,
    strum::IntoStaticStr,
    strum::VariantArray,
)]
pub enum Scope {
    /// Webhooks and their history.
    #[serde(rename = "webhooks:read")]
    #[strum(serialize = "webhooks:read")]
    WebhooksRead,
    #[serde(rename = "webhooks:write")]
    #[strum(serialize = "webhooks:write")]
    WebhooksWrite,
    #[serde(rename = "events:publish")]
    #[strum(serialize = "events:publish")]
    EventsPublish,
    /// Keys and the org's settings.
    #[serde(rename = "keys:manage")]
    #[strum(serialize = "keys:manage")]
    KeysManage,
    #[serde(rename = "audit:read")]
    #[strum(serialize = "audit:read")]
    AuditRead,
}

impl Scope {
    pub const ALL: &[Self] = <Self as strum::VariantArray>::VARIANTS;

    pub fn as_str(self) -> &'static str {
        self.into()
    }

    const fn bit(self) -> u8 {
        1 << self as u8
    }
}

/// A set of scopes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Scopes(u8);

impl Scopes {
    pub const ALL: Self = Self((1 << Scope::ALL.len()) - 1);
    /// What a new key gets unless it asks otherwise.
    pub const DEFAULT: Self = Self(Scope::WebhooksRead.bit() | Scope::WebhooksWrite.bit());

    pub fn contains(self, scope: Scope) -> bool {
        self.0 & scope.bit() != 0
    }

    /// The subset that allows only reading.
    pub fn read_only(self) -> Self {
        Self(self.0 & (Scope::WebhooksRead.bit() | Scope::AuditRead.bit()))
    }

    pub fn iter(self) -> impl Iterator<Item = Scope> {
        Scope::ALL.iter().copied().filter(move |scope| self.contains(*scope))
    }
}

impl FromIterator<Scope> for Scopes {
    fn from_iter<I: IntoIterator<Item = Scope>>(scopes: I) -> Self {
        Self(scopes.into_iter().fold(0, |bits, scope| bits | scope.bit()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn json_and_the_database_use_the_same_name_for_a_scope() {
        for scope in Scopes::ALL.iter() {
            assert_eq!(serde_json::to_value(scope).unwrap(), scope.as_str());
        }
    }

    #[test]
    fn read_only_keeps_nothing_that_writes() {
        let kept: Vec<_> = Scopes::ALL.read_only().iter().collect();
        assert_eq!(kept, [Scope::WebhooksRead, Scope::AuditRead]);
    }
}

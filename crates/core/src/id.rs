//! Typed ids: UUIDv7s, written with a prefix for each kind of resource.

use std::{borrow::Cow, fmt, marker::PhantomData, str::FromStr};

use chrono::{DateTime, Utc};
use postgres_types::{FromSql, IsNull, ToSql, Type, accepts, to_sql_checked};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use uuid::Uuid;

use crate::sql::SqlError;

/// The kind of resource that an id identifies.
pub trait Kind: Copy + Ord + std::hash::Hash + Send + Sync + 'static {
    const PREFIX: &'static str;
    /// A second prefix that is accepted when parsing.
    const ALIAS: &'static str = Self::PREFIX;
}

macro_rules! id_types {
    ($($id:ident, $kind:ident, $prefix:literal $(, $alias:expr)?;)*) => {$(
        #[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub enum $kind {}
        impl Kind for $kind {
            const PREFIX: &'static str = $prefix;
            $(const ALIAS: &'static str = $alias;)?
        }
        pub type $id = Id<$kind>;
    )*};
}

const TEST_EVENT_PREFIX: &str = "cbevt_test_";

id_types! {
    OrgId, OfOrg, "cborg_";
    KeyId, OfKey, "cbkey_";
    WebhookId, OfWebhook, "cbwh_";
    EventId, OfEvent, "cbevt_", TEST_EVENT_PREFIX;
    DeliveryId, OfDelivery, "wdlv_";
    AttemptId, OfAttempt, "cbwhd_";
    AuditId, OfAuditEntry, "cbaud_";
    RecoveryId, OfRecovery, "cbrec_";
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Id<K: Kind>(Uuid, PhantomData<K>);

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("expected `{prefix}` and 32 hex digits, or a UUID")]
pub struct MalformedId {
    prefix: &'static str,
}

impl<K: Kind> Id<K> {
    /// A new id, greater than any that this process has made.
    pub fn generate() -> Self {
        Self::from_uuid(Uuid::now_v7())
    }

    pub const fn from_uuid(uuid: Uuid) -> Self {
        Self(uuid, PhantomData)
    }

    pub const fn uuid(self) -> Uuid {
        self.0
    }

    /// A bound for searching by time: below every id made at `time` or later, above all earlier.
    pub fn first_at(time: DateTime<Utc>) -> Self {
        let millis = time.timestamp_millis().clamp(0, (1 << 48) - 1);
        Self::from_uuid(Uuid::from_u128((millis as u128) << 80))
    }

    pub fn created_at(self) -> DateTime<Utc> {
        DateTime::from_timestamp_millis((self.0.as_u128() >> 80) as i64).unwrap_or_default()
    }
}

impl OrgId {
    /// The built-in org that gets a copy of every notice.
    pub const OPERATOR: Self = Self::from_uuid(uuid::uuid!("01900000-0000-7000-8000-000000000001"));
}

impl EventId {
    /// Formats the id as users see it: a test event has its own prefix.
    pub fn spelled(self, is_test: bool) -> String {
        let prefix = if is_test { TEST_EVENT_PREFIX } else { OfEvent::PREFIX };
        [prefix, self.0.simple().encode_lower(&mut Uuid::encode_buffer())].concat()
    }
}

impl<K: Kind> FromStr for Id<K> {
    type Err = MalformedId;

    fn from_str(text: &str) -> Result<Self, MalformedId> {
        let text = text.trim();
        let digits = match text.strip_prefix(K::ALIAS).or_else(|| text.strip_prefix(K::PREFIX)) {
            Some(digits) => Some(digits).filter(|digits| digits.len() == uuid::fmt::Simple::LENGTH),
            None => Some(text).filter(|text| text.len() == uuid::fmt::Hyphenated::LENGTH),
        };
        let uuid = digits.and_then(|digits| Uuid::try_parse(digits).ok());
        uuid.map(Self::from_uuid).ok_or(MalformedId { prefix: K::PREFIX })
    }
}

impl<K: Kind> fmt::Display for Id<K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", K::PREFIX, self.0.simple())
    }
}

impl<K: Kind> fmt::Debug for Id<K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl<K: Kind> Serialize for Id<K> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de, K: Kind> Deserialize<'de> for Id<K> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Cow::<str>::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
    }
}

impl<K: Kind> ToSql for Id<K> {
    fn to_sql(&self, ty: &Type, out: &mut bytes::BytesMut) -> Result<IsNull, SqlError> {
        self.0.to_sql(ty, out)
    }
    accepts!(UUID);
    to_sql_checked!();
}

impl<K: Kind> FromSql<'_> for Id<K> {
    fn from_sql(ty: &Type, raw: &[u8]) -> Result<Self, SqlError> {
        Uuid::from_sql(ty, raw).map(Self::from_uuid)
    }
    accepts!(UUID);
}

#[cfg(test)]
mod tests {
    use chrono::TimeDelta;
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded_config())]

        #[test]
        fn every_format_parses_back(bits: u128) {
            let id = EventId::from_uuid(Uuid::from_u128(bits));
            for text in [id.to_string(), id.spelled(true), id.uuid().to_string()] {
                prop_assert_eq!(text.parse(), Ok(id));
            }
            prop_assert!(id.to_string().parse::<WebhookId>().is_err());
        }

        #[test]
        fn other_text_is_refused(text in "(cbwh_)?\\PC{0,31}") {
            prop_assume!(text.len() < 36);
            prop_assert!(text.parse::<WebhookId>().is_err());
        }
    }

    #[test]
    fn ids_sort_by_time() {
        let ids: Vec<_> = (0..10_000).map(|_| EventId::generate()).collect();
        assert!(ids.is_sorted());
        let made = ids[0].created_at();
        assert!(EventId::first_at(made) < ids[0]);
        assert!(EventId::first_at(made + TimeDelta::milliseconds(1)) > ids[0]);
    }
}

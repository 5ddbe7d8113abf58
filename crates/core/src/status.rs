//! The statuses of deliveries, attempts and webhooks. JSON and SQL use the same strings.

use postgres_types::{FromSql, IsNull, ToSql, Type, accepts, to_sql_checked};
use serde::{Deserialize, Serialize};

use crate::sql::SqlError;

macro_rules! string_enums {
    ($($(#[$doc:meta])* $name:ident { $($variants:tt)* })*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
        #[derive(strum::Display, strum::EnumString, strum::IntoStaticStr, strum::VariantArray)]
        #[serde(rename_all = "snake_case")]
        #[strum(serialize_all = "snake_case")]
        pub enum $name { $($variants)* }

        impl $name {
            pub const ALL: &[Self] = <Self as strum::VariantArray>::VARIANTS;

            pub fn as_str(self) -> &'static str {
                self.into()
            }
        }

        impl ToSql for $name {
            fn to_sql(&self, ty: &Type, out: &mut bytes::BytesMut) -> Result<IsNull, SqlError> {
                self.as_str().to_sql(ty, out)
            }
            accepts!(TEXT);
            to_sql_checked!();
        }

        impl FromSql<'_> for $name {
            fn from_sql(ty: &Type, raw: &[u8]) -> Result<Self, SqlError> {
                Ok(<&str>::from_sql(ty, raw)?.parse()?)
            }
            accepts!(TEXT);
        }
    )*};
}

string_enums! {
    DeliveryStatus {
        /// No attempt has begun.
        Queued,
        /// An attempt is in flight.
        Sending,
        /// An attempt failed, and another is due.
        Retrying,
        /// The receiver answered 2xx.
        Succeeded,
        /// A test or a manual retry failed, or the receiver answered 410.
        Failed,
        /// Every retry failed. Other systems call this a dead letter.
        #[doc(alias("dead letter", "DLQ"))]
        Exhausted,
        /// The SSRF guard refused the URL.
        Blocked,
        /// The webhook was disabled or archived first, or the event cancelled or erased.
        Cancelled,
    }

    AttemptStatus {
        /// The receiver responded, with any status: this does not mean success.
        Delivered,
        Timeout,
        Error,
        /// Nothing was sent: the delivery was cancelled.
        Skipped,
    }

    /// Why an attempt got no response.
    ErrorKind { Dns, Connect, Tls, Timeout, Blocked, Protocol }

    /// Why a webhook is disabled: by a user, by a 410 response, or after failing for too long.
    DisabledReason { Manual, Gone, Failing }

    /// The state of a webhook's lane: `Throttled` has reduced concurrency, and `Paused` has an open
    /// circuit breaker.
    #[doc(alias = "circuit breaker")]
    LaneState { Healthy, Throttled, Paused }

    /// How a webhook is doing, by its recent results.
    Health { Healthy, Degraded, Failing, Disabled, Unused }

    /// A recovery is `Completed` once each of its deliveries has had an attempt.
    RecoveryStatus { Running, Completed, Stopped }

    /// What Cablegram itself tells an org about one of its webhooks.
    NoticeKind { Failing, Disabled, Recovered }
}

impl DeliveryStatus {
    /// Whether another attempt is to come.
    pub fn is_open(self) -> bool {
        matches!(self, Self::Queued | Self::Sending | Self::Retrying)
    }
}

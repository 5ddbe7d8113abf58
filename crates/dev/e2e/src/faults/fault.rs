//! The faults that can be injected.

use std::time::Duration;

use strum::{Display, VariantArray};

#[derive(Clone, Copy, Debug, Display, PartialEq, Eq, PartialOrd, Ord, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum Fault {
    DispatcherKilled,
    /// Stopped until its leases have expired, then resumed.
    DispatcherFrozen,
    ApiKilled,
    BrokerRestarted,
    BrokerKilled,
    BrokerUnresponsive,
    BrokerMemoryAlarm,
    QueueDeleted,
    DatabaseKilled,
    DatabaseUnresponsive,
    /// The primary is shut down, and a synchronous standby is promoted.
    DatabaseSwitchover,
    /// The primary is killed, and a synchronous standby is promoted.
    DatabaseFailover,
    /// A transaction stays open, as `pg_dump`'s does.
    SnapshotHeld,
    NoisyNeighbour,
}

impl Fault {
    /// The longest that a soak keeps it after it takes effect. Two do harm only over time.
    pub fn max_extra_time(self) -> Duration {
        Duration::from_secs(match self {
            Self::SnapshotHeld => 60,
            Self::NoisyNeighbour => 20,
            _ => 8,
        })
    }

    /// Whether it can come between a request and its record, so that the request is sent again.
    pub(super) fn may_duplicate(self) -> bool {
        use Fault::*;
        matches!(self, DispatcherKilled | DispatcherFrozen) || self.stops_database()
    }

    /// Whether the services cannot reach PostgreSQL while it lasts.
    pub(super) fn stops_database(self) -> bool {
        self == Self::DatabaseUnresponsive || self.needs_private_database()
    }

    /// Whether it would disturb other tests on the shared RabbitMQ.
    pub(super) fn needs_private_broker(self) -> bool {
        matches!(self, Self::BrokerRestarted | Self::BrokerKilled | Self::BrokerMemoryAlarm)
    }

    pub(super) fn needs_private_database(self) -> bool {
        matches!(self, Self::DatabaseKilled | Self::DatabaseSwitchover | Self::DatabaseFailover)
    }
}

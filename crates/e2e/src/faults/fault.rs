//! The things that go wrong.

use strum::{Display, VariantArray};

#[derive(Clone, Copy, Debug, Display, PartialEq, Eq, PartialOrd, Ord, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum Fault {
    DispatcherKilled,
    /// Stopped until its leases have lapsed, then resumed.
    DispatcherFrozen,
    ApiKilled,
    BrokerRestarted,
    BrokerKilled,
    BrokerSilent,
    BrokerMemoryAlarm,
    QueueDeleted,
    DatabaseKilled,
    DatabaseSilent,
}

impl Fault {
    /// Whether it can come between a request and its record, so that the request is sent again.
    pub(super) fn may_duplicate(self) -> bool {
        use Fault::*;
        matches!(self, DispatcherKilled | DispatcherFrozen | DatabaseKilled | DatabaseSilent)
    }

    /// Whether it would disturb other tests on the shared RabbitMQ.
    pub(super) fn needs_own_broker(self) -> bool {
        matches!(self, Self::BrokerRestarted | Self::BrokerKilled | Self::BrokerMemoryAlarm)
    }

    pub(super) fn needs_own_database(self) -> bool {
        self == Self::DatabaseKilled
    }
}

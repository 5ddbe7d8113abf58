//! The list of workloads. `measure/` has the code of each.

use clap::ValueEnum;
use serde::Serialize;

#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, ValueEnum, strum::Display, Serialize,
)]
#[strum(serialize_all = "kebab-case")]
#[serde(rename_all = "kebab-case")]
pub enum Workload {
    /// Full rate to one webhook: 1 KiB events, one a request, from 64 connections
    OneWebhook,
    /// The same through Svix's routes, in Svix's format
    SvixView,
    /// Full rate, each event to ten webhooks
    FanOut,
    /// Full rate over 1,000 orgs with a webhook each
    ManyOrgs,
    /// Full rate over 5,000 orgs, with one operator key, idempotency keys and receivers that take 50 ms
    Backend,
    /// Full rate to one webhook over HTTPS
    Https,
    /// Full rate to one webhook, with two dispatchers
    TwoDispatchers,
    /// Full rate to a plain webhook, in an org whose other webhooks use every delivery control
    BesideControls,
    /// Full rate to a webhook with a payload filter
    Filter,
    /// Full rate of an event type with a JSON Schema
    Schema,
    /// Full rate to an ordered webhook
    Ordered,
    /// Full rate to a webhook that is limited to 1,000 a second
    RateLimit,
    /// Full rate to a webhook that takes 200 ms to answer
    SlowReceiver,
    /// Full rate through an outbox: 16 sessions commit a row at a time, for 100 orgs
    Relay,
    /// The same with 20 rows in each commit, so that the inserts take less of the machine
    RelayBulk,
    /// Latency through an outbox, from the INSERT to the receiver, at 30 rows a second
    RelayLatency,
    /// Latency at 200 events a second
    LatencyLight,
    /// Latency at 2,000 events a second
    LatencyHeavy,
    /// Latency at 100 events a second, with no neighbours
    Alone,
    /// The same beside 50 hanging webhooks of the same org, which get every event too
    BesideHangingWebhooks,
    /// The same beside 1,000 other orgs with a hanging webhook each
    BesideHangingOrgs,
    /// The same beside another org's backlog, stuck and then draining; and memory meanwhile
    BesideBacklog,
    /// Memory at full rate with 1 MiB events
    LargeEvents,
    /// CPU with 10,000 webhooks and nothing to send
    Idle,
    /// Five minutes at full rate to one webhook
    Sustained,
    /// The same with a `RETENTION` of a tenth of that time; compare it with `sustained`
    Retention,
    /// CPU and memory for `backend` at 10 events a second
    SizingSmall,
    /// The same at 1,000 events a second
    SizingMedium,
    /// Full rate and the lists' first pages, with ten million attempts in history
    History,
    /// Searches by resource and by wildcard, among ten million events of one org
    Search,
    /// A quiet org's latency at 100 events a second, while another sends 1 MB events to 72 hanging webhooks
    NoisyHangingFanOut,
    /// The same while another sends 1 MB events to 150 webhooks that take 4 s
    NoisySlowFanOut,
    /// The same while another publishes up to 10,000 ids an event to 300 filters with an `$in` of 250
    NoisyFilters,
    /// The same while four clients of another read pages of a hundred 1 MB events
    NoisyHistoryPages,
    /// The same while sixteen clients of another search 300,000 failed deliveries for successes
    NoisySearches,
    /// The same while another keeps 200 idle long polls; and their transactions a second
    NoisyLongPolls,
    /// The same while another publishes 1 MB events from 64 connections
    NoisyLargePublishes,
    /// The same while another keeps 1,000 webhooks busy, of which 500 hang and 200 hang in DNS
    NoisyManyWebhooks,
    /// Full rate to one webhook while a snapshot is held for five minutes
    SnapshotFullRate,
    /// The same for `relay-bulk`, whose deleted rows the snapshot keeps too
    SnapshotRelay,
    /// Latency at 1,000 events a second while a snapshot is held for five minutes
    SnapshotLatency,
}

impl Workload {
    pub fn runs_by_default(self) -> bool {
        self <= Self::Idle
    }

    pub fn has_noisy_neighbour(self) -> bool {
        (Self::NoisyHangingFanOut..=Self::NoisyManyWebhooks).contains(&self)
    }

    pub fn holds_snapshot(self) -> bool {
        matches!(self, Self::SnapshotFullRate | Self::SnapshotRelay | Self::SnapshotLatency)
    }

    pub fn runs_on_svix(self) -> bool {
        matches!(self, Self::OneWebhook | Self::FanOut | Self::Backend | Self::LatencyLight)
    }

    /// Whether it runs `--runs` times. The others look for a worst case, which a median would hide,
    /// or take too long to set up.
    pub fn is_repeated(self) -> bool {
        self <= Self::LatencyHeavy
    }
}

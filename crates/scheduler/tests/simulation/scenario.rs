//! Describes what a simulation holds: webhooks, their traffic, and what goes wrong when.

use std::{ops::Range, time::Duration};

use cablegram_scheduler::Config;

/// Simulated time, since the start of the run.
pub type Time = Duration;

pub const MILLISECOND: Duration = Duration::from_millis(1);
pub const SECOND: Duration = Duration::from_secs(1);
pub const MINUTE: Duration = Duration::from_secs(60);
pub const HOUR: Duration = Duration::from_secs(60 * 60);

pub struct Scenario {
    pub config: Config,
    pub replicas: usize,
    pub sweep_interval: Duration,
    /// Events are published for this long. The run goes on until every delivery has ended.
    pub publish_for: Duration,
    pub webhooks: Vec<Webhook>,
    pub faults: Vec<(Range<Time>, Fault)>,
    pub restarts: Vec<Restart>,
}

impl Scenario {
    /// One dispatcher with the default settings.
    pub fn new(publish_for: Duration) -> Self {
        Self {
            config: Config { max_in_flight: 8192, attempt_timeout: SECOND * 10 },
            replicas: 1,
            sweep_interval: MILLISECOND * 500,
            publish_for,
            webhooks: Vec::new(),
            faults: Vec::new(),
            restarts: Vec::new(),
        }
    }

    /// Adds `count` webhooks, and returns their indices.
    pub fn add(&mut self, count: usize, make: impl FnMut() -> Webhook) -> Range<usize> {
        let first = self.webhooks.len();
        self.webhooks.extend(std::iter::repeat_with(make).take(count));
        first..self.webhooks.len()
    }

    /// The same, with all of them in one org.
    pub fn add_org(&mut self, count: usize, mut make: impl FnMut() -> Webhook) -> Range<usize> {
        let org = Some(self.webhooks.len());
        self.add(count, || Webhook { org, ..make() })
    }

    pub fn org_of(&self, webhook: usize) -> usize {
        self.webhooks[webhook].org.unwrap_or(webhook)
    }

    pub fn has_fault(&self, fault: Fault, now: Time) -> bool {
        self.faults.iter().any(|(during, it)| *it == fault && during.contains(&now))
    }
}

/// A fault on Cablegram's side.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Fault {
    DatabaseDown,
    /// A claim takes up to a whole lease to return.
    DatabaseSlow,
    BrokerDown,
    /// No request can be made, as when the egress proxy or the resolver is down.
    EgressDown,
}

pub struct Restart {
    pub replica: usize,
    pub at: Time,
    pub kind: RestartKind,
}

#[derive(Clone, Copy)]
pub enum RestartKind {
    Graceful,
    Crash,
}

#[derive(Clone)]
pub struct Webhook {
    /// The first webhook of its org. With `None` it is its org's only one.
    pub org: Option<usize>,
    /// The mean time between events, if any are published during the run.
    pub event_interval: Option<Duration>,
    /// Deliveries that all become due together.
    pub backlog: usize,
    pub backlog_at: Time,
    /// Its backlog holds the same events as that of the org's other such webhooks.
    pub shares_backlog: bool,
    /// Until then, the receiver responds 502 to the events of its backlog.
    pub rejects_backlog_until: Time,
    /// When someone sends a test.
    pub tests_at: Vec<Time>,
    pub payload_bytes: usize,
    pub ordered: bool,
    /// Requests a second.
    pub rate_limit: Option<u32>,
    pub latency: Duration,
    pub outages: Vec<(Range<Time>, Outage)>,
    /// From then on it has another receiver, with no outages.
    pub new_url_at: Option<Time>,
    pub disabled_at: Option<Time>,
}

impl Default for Webhook {
    fn default() -> Self {
        Self {
            org: None,
            event_interval: None,
            backlog: 0,
            backlog_at: Time::ZERO,
            shares_backlog: false,
            rejects_backlog_until: Time::ZERO,
            tests_at: Vec::new(),
            payload_bytes: 1024,
            ordered: false,
            rate_limit: None,
            latency: MILLISECOND * 50,
            outages: Vec::new(),
            new_url_at: None,
            disabled_at: None,
        }
    }
}

impl Webhook {
    pub fn with_event_every(interval: Duration) -> Self {
        Self { event_interval: Some(interval), ..Self::default() }
    }

    pub fn with_backlog(backlog: usize) -> Self {
        Self { backlog, ..Self::default() }
    }

    pub fn failing(mut self, during: Range<Time>, outage: Outage) -> Self {
        self.outages.push((during, outage));
        self
    }

    pub fn revision(&self, now: Time) -> i64 {
        self.new_url_at.is_some_and(|at| at <= now).into()
    }

    /// How the receiver of this revision fails at `now`, if it does.
    pub fn outage(&self, revision: i64, now: Time) -> Option<Outage> {
        let current = self.outages.iter().find(|(during, _)| during.contains(&now));
        current.filter(|_| revision == 0).map(|(_, outage)| *outage)
    }
}

/// How a receiver fails.
#[derive(Clone, Copy)]
pub enum Outage {
    Hangs,
    RefusesConnections,
    Responds(u16),
}

impl Outage {
    pub const ALL: [Self; 5] = [
        Self::Hangs,
        Self::RefusesConnections,
        Self::Responds(429),
        Self::Responds(500),
        Self::Responds(503),
    ];
}

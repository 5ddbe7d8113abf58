//! A deployment under load, in which each fault can be injected and repaired.

use std::ops::Range;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use cablegram_dev_servers::{Options, RabbitMq};
use tokio::time::sleep;

use super::database::{Database, Server};
use super::endpoint::Endpoint;
use super::load::Load;
use super::noisy_org::NoisyOrg;
use super::verify::{self, Report};
use super::{Fault, tables};
use crate::wait::poll;
use crate::{App, Environment, Org, Program, Proxy, Servers, WAIT_TIMEOUT, build_directory, until};

const DISPATCHERS: usize = 2;
const ATTEMPT_TIMEOUT: Duration = Duration::from_secs(2);
/// Twice the attempt timeout, and five seconds.
const LEASE: Duration = Duration::from_secs(9);
/// How many events must be delivered for the system to count as working.
const PROBE_EVENTS: usize = 20;

pub struct ChaosOptions {
    pub events_per_second: u32,
    /// Each gets every event.
    pub webhooks: usize,
    /// Another build of the services than this program's own.
    pub programs: Option<PathBuf>,
}

pub struct ChaosTest {
    load: Load,
    org: Org,
    endpoints: Vec<Endpoint>,
    /// The periods in which a fault may have kept a request from being recorded.
    fault_windows: Vec<Range<Instant>>,
    /// What went wrong for the noisy orgs.
    problems: Vec<String>,
    noisy_org: Option<NoisyOrg>,
    snapshot: Option<tokio_postgres::Client>,
    app: App,
    database: Database,
    broker_proxy: Proxy,
    rabbitmq: Option<RabbitMq>,
}

impl ChaosTest {
    /// Starts an API, two dispatchers and the load, on private servers where `faults` need them.
    pub async fn start(faults: &[Fault], options: ChaosOptions) -> Self {
        let server = Server::start(faults.iter().any(|fault| fault.needs_private_database())).await;
        let mut rabbitmq = None;
        if faults.iter().any(|fault| fault.needs_private_broker()) {
            rabbitmq = Some(RabbitMq::start(Options::temporary()).await.unwrap());
        }
        let mut env = Environment::on(Servers {
            database_url: server.url(),
            amqp_url: rabbitmq.as_ref().map_or_else(|| Servers::shared().amqp_url, RabbitMq::url),
        })
        .await;
        let database = Database::behind_proxies(server, &mut env).await;
        let broker_proxy = env.proxy_broker().await;
        let app = start_app(env, options.programs).await;

        let org = app.org().await;
        let mut endpoints = Vec::new();
        for _ in 0..options.webhooks {
            endpoints.push(Endpoint::start(&org).await);
        }
        let mut chaos = Self {
            load: Load::start(&org, options.events_per_second),
            org,
            endpoints,
            fault_windows: Vec::new(),
            problems: Vec::new(),
            noisy_org: None,
            snapshot: None,
            app,
            database,
            broker_proxy,
            rabbitmq,
        };
        chaos.wait_for_recovery().await;
        chaos
    }

    /// Injects the fault, keeps it for `extra_time` after it takes effect, and waits for recovery.
    ///
    /// `dispatcher_index` picks the dispatcher, for the faults that need one.
    pub async fn run_fault(&mut self, fault: Fault, dispatcher_index: usize, extra_time: Duration) {
        if matches!(fault, Fault::DatabaseSwitchover | Fault::DatabaseFailover) {
            self.database.cluster().add_standby().await;
        }
        let start = self.wait_until_recorded().await;
        self.inject(fault, dispatcher_index).await;
        self.wait_for_effect(fault).await;
        sleep(extra_time).await;
        self.repair(fault, dispatcher_index).await;
        self.wait_for_recovery().await;
        if fault.may_duplicate() {
            self.fault_windows.push(start..Instant::now());
        }
    }

    /// The deliveries of the events that have got a 202 so far.
    pub fn acknowledged_deliveries(&self) -> usize {
        self.load.acknowledged() * self.endpoints.len()
    }

    /// Stops the load, lets the deliveries end, and verifies the result.
    pub async fn finish(self) -> Report {
        let published = self.load.finish().await;
        let sql = self.database.connect().await;
        let count_open = async || tables::count_open_deliveries(&sql, &self.org.id).await;
        let mut open = count_open().await;
        while open > 0 {
            match poll(WAIT_TIMEOUT, async || Some(count_open().await).filter(|&n| n < open)).await
            {
                Some(fewer) => open = fewer,
                None => break,
            }
        }
        let mut report =
            verify::verify(published, &self.org, &sql, &self.endpoints, &self.fault_windows).await;
        report.problems.extend((open > 0).then(|| format!("{open} deliveries never ended")));
        report.problems.extend(self.problems);
        report
    }

    async fn inject(&mut self, fault: Fault, dispatcher_index: usize) {
        match fault {
            Fault::DispatcherKilled => self.app.dispatchers[dispatcher_index].kill().await,
            Fault::DispatcherFrozen => self.app.dispatchers[dispatcher_index].freeze(),
            Fault::ApiKilled => self.app.api.kill().await,
            Fault::BrokerRestarted => self.rabbitmq().stop().await,
            Fault::BrokerKilled => self.rabbitmq().kill().await,
            Fault::BrokerUnresponsive => self.broker_proxy.blackhole(),
            Fault::BrokerMemoryAlarm => self.rabbitmq().raise_memory_alarm().await.unwrap(),
            Fault::QueueDeleted => self.app.env.delete_queue().await,
            Fault::DatabaseKilled | Fault::DatabaseFailover => {
                self.database.cluster().primary.kill().await
            }
            Fault::DatabaseUnresponsive => self.database.blackhole(),
            Fault::DatabaseSwitchover => self.database.cluster().primary.stop().await,
            Fault::SnapshotHeld => {
                tables::open_snapshot(self.snapshot.insert(self.database.connect().await)).await
            }
            Fault::NoisyNeighbour => {
                self.noisy_org = Some(NoisyOrg::start(&self.app.operator).await)
            }
        }
    }

    /// Without the API or PostgreSQL, publishes must be rejected. Under other faults, delivery goes on.
    async fn wait_for_effect(&mut self, fault: Fault) {
        let rejected = self.load.rejected();
        match fault {
            _ if fault == Fault::ApiKilled || fault.stops_database() => {
                until("a publish to be rejected", async || self.load.rejected() > rejected).await;
            }
            Fault::DispatcherFrozen => {
                tokio::join!(sleep(LEASE + Duration::from_secs(1)), self.wait_for_deliveries());
            }
            Fault::BrokerMemoryAlarm => {
                let blocked = async || {
                    let log = self.app.api.log();
                    log.rfind("RabbitMQ blocks") > log.rfind("RabbitMQ takes jobs again")
                };
                until("the broker to block the API", blocked).await;
                self.wait_for_deliveries().await;
            }
            _ => self.wait_for_deliveries().await,
        }
    }

    async fn repair(&mut self, fault: Fault, dispatcher_index: usize) {
        match fault {
            Fault::DispatcherKilled => self.app.dispatchers[dispatcher_index].restart().await,
            Fault::DispatcherFrozen => self.app.dispatchers[dispatcher_index].resume(),
            Fault::ApiKilled => self.app.api.restart().await,
            Fault::BrokerRestarted | Fault::BrokerKilled => {
                self.rabbitmq().restart().await.unwrap()
            }
            Fault::BrokerUnresponsive => self.broker_proxy.restore(),
            Fault::BrokerMemoryAlarm => self.rabbitmq().clear_memory_alarm().await.unwrap(),
            // The services declare it again.
            Fault::QueueDeleted => {}
            Fault::DatabaseKilled => self.database.cluster().primary.restart().await.unwrap(),
            Fault::DatabaseUnresponsive => self.database.restore(),
            Fault::DatabaseSwitchover | Fault::DatabaseFailover => {
                self.database.cluster().promote_standby().await
            }
            Fault::SnapshotHeld => {
                self.snapshot.take().unwrap().batch_execute("COMMIT").await.unwrap()
            }
            Fault::NoisyNeighbour => {
                let org = self.noisy_org.take().unwrap();
                self.problems.extend(org.erase(&self.app.operator).await);
            }
        }
    }

    /// Waits until every service is ready, and each dispatcher gets jobs and sends again.
    async fn wait_for_recovery(&mut self) {
        self.app.api.ready().await;
        for dispatcher in &mut self.app.dispatchers {
            dispatcher.ready().await;
            for counter in ["broker_jobs_received", "attempts_total"] {
                let before = dispatcher.metric(&[counter]).await;
                let what = format!("a dispatcher's {counter} to rise");
                until(&what, async || dispatcher.metric(&[counter]).await > before).await;
            }
        }
        self.wait_for_deliveries().await;
    }

    /// Waits until some new events have been acknowledged and have reached every receiver.
    async fn wait_for_deliveries(&self) {
        let before = self.load.acknowledged();
        until("events to be acknowledged", async || {
            self.load.acknowledged() >= before + PROBE_EVENTS
        })
        .await;
        let events = self.load.acknowledged_since(before);
        for endpoint in &self.endpoints {
            endpoint.wait_for_events(&events).await;
        }
    }

    /// Returns a time before which every request has been recorded, so none of those may be resent.
    async fn wait_until_recorded(&self) -> Instant {
        let sql = self.database.connect().await;
        let time = Instant::now();
        let mut unrecorded = tables::leased_deliveries(&sql, &self.org.id).await;
        until("the attempts in flight to be recorded", async || {
            unrecorded = &unrecorded & &tables::leased_deliveries(&sql, &self.org.id).await;
            unrecorded.is_empty()
        })
        .await;
        time
    }

    fn rabbitmq(&mut self) -> &mut RabbitMq {
        self.rabbitmq.as_mut().expect("the test was not started for this fault")
    }
}

async fn start_app(mut env: Environment, programs: Option<PathBuf>) -> App {
    env.set("ATTEMPT_TIMEOUT", format!("{ATTEMPT_TIMEOUT:?}"));
    env.set("DATABASE_TIMEOUT", "5s");
    env.set("RETRY_SCHEDULE", ["1s"; 50].join(","));
    let programs = programs.unwrap_or_else(|| build_directory().to_owned());
    let api = env.spawn_from(&programs, Program::Api);
    let dispatchers =
        (0..DISPATCHERS).map(|_| env.spawn_from(&programs, Program::Dispatcher)).collect();
    App::from_services(env, api, dispatchers).await
}

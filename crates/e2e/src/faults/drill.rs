//! A Cablegram under load, and the means to break and mend each of its parts.

use std::collections::HashSet;
use std::ops::Range;
use std::time::{Duration, Instant};

use cablegram_localstack::{Options, Postgres, RabbitMq};
use tokio::time::sleep;

use super::Fault;
use super::audit::{self, Report};
use super::load::Load;
use crate::wait::poll;
use crate::{App, Environment, Org, PATIENCE, Proxy, Receiver, Reply, Servers, Webhook, until};

const WEBHOOKS: usize = 3;
const ATTEMPT_TIMEOUT: Duration = Duration::from_secs(2);
/// Twice the attempt timeout, and five seconds.
const LEASE: Duration = Duration::from_secs(9);
/// Long enough that some requests are in flight at any moment.
const ANSWER_TIME: Duration = Duration::from_millis(100);
/// How many events must get through to show that things work.
const PROOF: usize = 20;

pub struct Drill {
    load: Load,
    org: Org,
    endpoints: Vec<(Webhook, Receiver)>,
    /// When a request may have lost its record to a fault.
    unsafe_times: Vec<Range<Instant>>,
    app: App,
    database_link: Proxy,
    broker_link: Proxy,
    postgres: Option<Postgres>,
    rabbitmq: Option<RabbitMq>,
}

impl Drill {
    /// Starts an API, two dispatchers and the load, on private servers where `faults` need them.
    pub async fn start(faults: &[Fault], events_per_second: u32) -> Self {
        let (mut postgres, mut rabbitmq) = (None, None);
        if faults.iter().any(|fault| fault.needs_own_database()) {
            postgres = Some(Postgres::start(Options::temporary()).await.unwrap());
        }
        if faults.iter().any(|fault| fault.needs_own_broker()) {
            rabbitmq = Some(RabbitMq::start(Options::temporary()).await.unwrap());
        }
        let mut env = Environment::on(Servers {
            database_url: postgres
                .as_ref()
                .map_or_else(|| Servers::shared().database_url, Postgres::url),
            amqp_url: rabbitmq.as_ref().map_or_else(|| Servers::shared().amqp_url, RabbitMq::url),
        })
        .await;
        let (database_link, broker_link) = (env.proxy_database().await, env.proxy_broker().await);
        let app = App::builder()
            .set("ATTEMPT_TIMEOUT", format!("{ATTEMPT_TIMEOUT:?}"))
            .set("DATABASE_TIMEOUT", "5s")
            .set("RETRY_SCHEDULE", ["1s"; 50].join(","))
            .dispatchers(2)
            .start_in(env)
            .await;

        let org = app.org().await;
        let mut endpoints = Vec::new();
        for _ in 0..WEBHOOKS {
            let script = |request: &_| Reply::status(audit::status_for(request)).after(ANSWER_TIME);
            let receiver = Receiver::scripted(script).await;
            endpoints.push((org.webhook(&receiver.url()).await, receiver));
        }
        let load = Load::start(&org, events_per_second);
        let unsafe_times = Vec::new();
        let mut drill = Self {
            load,
            org,
            endpoints,
            unsafe_times,
            app,
            database_link,
            broker_link,
            postgres,
            rabbitmq,
        };
        drill.wait_for_full_health().await;
        drill
    }

    /// Causes the fault, leaves it until it has bitten and `linger` more, and waits for full health.
    ///
    /// `victim` picks the dispatcher, for the faults that need one.
    pub async fn suffer(&mut self, fault: Fault, victim: usize, linger: Duration) {
        let start = self.wait_for_records().await;
        self.cause(fault, victim).await;
        self.wait_for_effect(fault).await;
        sleep(linger).await;
        self.mend(fault, victim).await;
        self.wait_for_full_health().await;
        if fault.may_duplicate() {
            self.unsafe_times.push(start..Instant::now());
        }
    }

    /// Stops the load, lets the deliveries end, and compares all accounts of what happened.
    pub async fn finish(self) -> Report {
        let tally = self.load.finish().await;
        let is_drained = async || {
            let mut open = 0;
            for status in ["queued", "sending", "retrying", "sending"] {
                open += events_with_status(&self.org, status).await.len();
            }
            (open == 0).then_some(())
        };
        // What stays open shows in the report.
        poll(PATIENCE, is_drained).await;
        audit::audit(tally, &self.endpoints, &self.unsafe_times).await
    }

    async fn cause(&mut self, fault: Fault, victim: usize) {
        match fault {
            Fault::DispatcherKilled => self.app.dispatchers[victim].kill().await,
            Fault::DispatcherFrozen => self.app.dispatchers[victim].freeze(),
            Fault::ApiKilled => self.app.api.kill().await,
            Fault::BrokerRestarted => self.rabbitmq().stop().await,
            Fault::BrokerKilled => self.rabbitmq().kill().await,
            Fault::BrokerSilent => self.broker_link.silence(),
            Fault::BrokerMemoryAlarm => self.rabbitmq().raise_memory_alarm().await.unwrap(),
            Fault::QueueDeleted => self.app.env.delete_queue().await,
            Fault::DatabaseKilled => self.postgres().kill().await,
            Fault::DatabaseSilent => self.database_link.silence(),
        }
    }

    /// Without the API or PostgreSQL, publishes must be refused. Through all else, events must flow.
    async fn wait_for_effect(&mut self, fault: Fault) {
        let refused = self.load.refused();
        match fault {
            Fault::ApiKilled | Fault::DatabaseKilled | Fault::DatabaseSilent => {
                until("a publish to be refused", async || self.load.refused() > refused).await;
            }
            Fault::DispatcherFrozen => {
                tokio::join!(sleep(LEASE + Duration::from_secs(1)), self.wait_for_flow());
            }
            Fault::BrokerMemoryAlarm => {
                let blocked = async || {
                    let log = self.app.api.log();
                    log.rfind("RabbitMQ blocks") > log.rfind("RabbitMQ takes jobs again")
                };
                until("the broker to block the API", blocked).await;
                self.wait_for_flow().await;
            }
            _ => self.wait_for_flow().await,
        }
    }

    async fn mend(&mut self, fault: Fault, victim: usize) {
        match fault {
            Fault::DispatcherKilled => self.app.dispatchers[victim].restart().await,
            Fault::DispatcherFrozen => self.app.dispatchers[victim].resume(),
            Fault::ApiKilled => self.app.api.restart().await,
            Fault::BrokerRestarted | Fault::BrokerKilled => {
                self.rabbitmq().restart().await.unwrap()
            }
            Fault::BrokerSilent => self.broker_link.restore(),
            Fault::BrokerMemoryAlarm => self.rabbitmq().clear_memory_alarm().await.unwrap(),
            // The services declare it again.
            Fault::QueueDeleted => {}
            Fault::DatabaseKilled => self.postgres().restart().await.unwrap(),
            Fault::DatabaseSilent => self.database_link.restore(),
        }
    }

    /// Waits until every service is ready, and each dispatcher gets jobs and sends again.
    async fn wait_for_full_health(&mut self) {
        self.app.api.ready().await;
        for dispatcher in &mut self.app.dispatchers {
            dispatcher.ready().await;
            for counter in ["broker_jobs_received", "attempts_total"] {
                let before = dispatcher.metric(&[counter]).await;
                let what = format!("a dispatcher's {counter} to rise");
                until(&what, async || dispatcher.metric(&[counter]).await > before).await;
            }
        }
        self.wait_for_flow().await;
    }

    /// Waits until some new events have been acknowledged and have reached every receiver.
    async fn wait_for_flow(&self) {
        let before = self.load.acknowledged();
        until("events to be acknowledged", async || self.load.acknowledged() >= before + PROOF)
            .await;
        let events = self.load.acknowledged_since(before);
        for (_, receiver) in &self.endpoints {
            receiver.wait_for_events(&events).await;
        }
    }

    /// Gives a time such that every earlier request has been recorded: none of those may come again.
    async fn wait_for_records(&self) -> Instant {
        let time = Instant::now();
        let mut unrecorded = events_with_status(&self.org, "sending").await;
        until("the attempts in flight to be recorded", async || {
            unrecorded = &unrecorded & &events_with_status(&self.org, "sending").await;
            unrecorded.is_empty()
        })
        .await;
        time
    }

    fn postgres(&mut self) -> &mut Postgres {
        self.postgres.as_mut().expect("the drill was not started for this fault")
    }

    fn rabbitmq(&mut self) -> &mut RabbitMq {
        self.rabbitmq.as_mut().expect("the drill was not started for this fault")
    }
}

/// The ids of the events that have a delivery with this status.
async fn events_with_status(org: &Org, status: &str) -> HashSet<String> {
    let mut ids = HashSet::new();
    let mut cursor = String::new();
    loop {
        let path = format!("/v1/events?status={status}&limit=100{cursor}");
        let page = crate::eventually("a page of events", async || {
            Some(org.get(&path).await).filter(|answer| answer.status != 503)
        });
        let page = page.await.expect(200);
        let events = page["data"].as_array().unwrap().iter();
        ids.extend(events.map(|event| event["event_id"].as_str().unwrap().to_owned()));
        let Some(next) = page["next_cursor"].as_str() else { return ids };
        cursor = format!("&cursor={next}");
    }
}

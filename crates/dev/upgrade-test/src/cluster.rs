//! One database and one queue, with at most one API and one dispatcher of each version.

use std::collections::BTreeMap;

use cablegram_dev_e2e::{
    Client, ENCRYPTION_KEY, Environment, OPERATOR_KEY, Program, Receiver, Service, until,
};

use crate::options::Options;
use crate::version::Version;

const NEXT_ENCRYPTION_KEY: &str = "the-next-encryption-key-0123456789abcdef";

pub struct Cluster {
    apis: BTreeMap<Version, Service>,
    dispatchers: BTreeMap<Version, Service>,
    /// The last `/metrics` of each replica that has been stopped.
    pub scrapes: Vec<Scrape>,
    /// Stands in for an OpenTelemetry collector.
    pub collector: Receiver,
    pub sql: tokio_postgres::Client,
    options: Options,
    // Declared last, so that the services stop before their database is dropped.
    pub env: Environment,
}

pub struct Scrape {
    pub version: Version,
    pub program: Program,
    pub text: String,
}

impl Cluster {
    pub async fn new(options: &Options) -> Self {
        let (mut env, collector) = (Environment::new().await, Receiver::ok().await);
        env.set("ENCRYPTION_KEY", format!("{ENCRYPTION_KEY},{NEXT_ENCRYPTION_KEY}"));
        env.set("RETRY_SCHEDULE", "200ms,200ms");
        // So that a busy machine does not cause a 503.
        env.set("DATABASE_TIMEOUT", "1m");
        // An event's trace parent is stored only while traces are exported.
        env.set("OTEL_EXPORTER_OTLP_ENDPOINT", format!("http://{}", collector.address()));
        env.set("OTEL_TRACES_SAMPLER", "parentbased_always_off");
        env.set("OTEL_BSP_SCHEDULE_DELAY", 200);
        Self {
            apis: BTreeMap::new(),
            dispatchers: BTreeMap::new(),
            scrapes: Vec::new(),
            collector,
            sql: env.sql().await,
            options: options.clone(),
            env,
        }
    }

    /// Starts a replica, and waits until it is ready and connected to RabbitMQ.
    pub async fn start(&mut self, version: Version, program: Program) {
        let mut service = self.env.spawn_from(self.options.programs(version), program);
        service.ready().await;
        let role = if program == Program::Api { "publisher" } else { "consumer" };
        until(&format!("the {version} {} to reach RabbitMQ", program.name()), async || {
            service.metric(&["cablegram_broker_connected", role]).await > 0.0
        })
        .await;
        assert!(self.replicas(program).insert(version, service).is_none(), "it already runs");
    }

    /// Starts a dispatcher that has the next encryption key first, as all later replicas then do,
    /// and waits until it has re-encrypted every secret.
    pub async fn start_key_rotation(&mut self, version: Version) {
        self.env.set("ENCRYPTION_KEY", format!("{NEXT_ENCRYPTION_KEY},{ENCRYPTION_KEY}"));
        self.start(version, Program::Dispatcher).await;
        let dispatcher = self.dispatchers.get_mut(&version).expect("it does not run");
        dispatcher.wait_for_log("every secret is under the newest encryption key").await;
    }

    /// Stops a replica gracefully, with SIGTERM.
    pub async fn stop(&mut self, version: Version, program: Program) {
        let mut service = self.replicas(program).remove(&version).expect("it does not run");
        let text = service.ops().await.get("/metrics").await.text();
        self.scrapes.push(Scrape { version, program, text });
        let status = service.terminate().await;
        assert!(status.success(), "the {version} {} ended with {status}", program.name());
    }

    /// A client of this version's API, with no key.
    pub fn api(&self, version: Version) -> Client {
        self.apis[&version].client()
    }

    pub fn operator(&self, version: Version) -> Client {
        self.api(version).with_key(OPERATOR_KEY)
    }

    /// The sum of a running replica's samples whose name and labels contain each of `parts`.
    pub async fn metric(&mut self, version: Version, program: Program, parts: &[&str]) -> f64 {
        self.replicas(program).get_mut(&version).expect("it does not run").metric(parts).await
    }

    fn replicas(&mut self, program: Program) -> &mut BTreeMap<Version, Service> {
        if program == Program::Api { &mut self.apis } else { &mut self.dispatchers }
    }
}

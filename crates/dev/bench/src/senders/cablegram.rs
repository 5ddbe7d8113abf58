//! Runs Cablegram at its default settings, and sets it up through its API.

use std::net::SocketAddr;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result};
use futures_util::{StreamExt, TryStreamExt, stream};
use reqwest::Method;
use serde_json::{Value, json};

use super::client::{Client, text};
use super::deployment::Deployment;
use super::program::{Program, free_address};
use super::svix::Svix;
use crate::database::Database;
use crate::environment::Environment;
use crate::load;
use crate::options::Layout;
use crate::payload::EVENT_TYPE;
use crate::receiver::SECRET;
use crate::usage::ProcessGroup;

/// The event type of neighbours: webhooks that add load but are not measured.
pub const NEIGHBOUR_TYPE: &str = "Order.Shipped";

const OPERATOR_KEY: &str = "the-benchmarks-own-operator-key-0123";
const ENCRYPTION_KEY: &str = "the-benchmarks-own-encryption-key-01";
pub const SETUP_CONCURRENCY: usize = 8;

/// Ids are ordered by time, so `a.id > w.id` excludes history seeded with earlier times.
const COUNT_ATTEMPTS: &str = "
    SELECT coalesce(sum((SELECT count(*) FROM attempts a
                         WHERE a.webhook_id = w.id AND a.id > w.id)), 0)::bigint
    FROM webhooks w WHERE w.url LIKE $1";

/// What a workload changes from the default of one dispatcher with default settings.
#[derive(Default)]
pub struct Overrides<'a> {
    pub second_dispatcher: bool,
    pub extra_ca_file: Option<&'a Path>,
    pub name_server: Option<SocketAddr>,
    pub retention_seconds: Option<u32>,
}

pub async fn start(
    env: &Environment<'_>,
    overrides: Overrides<'_>,
) -> Result<(Deployment, Operator)> {
    let database = env.servers.create_database().await?;
    let address = free_address()?;
    let service =
        async |program, log| start_service(env, &database, address, &overrides, program, log).await;
    let is_one_process = env.layout == Layout::Serve;
    let api = service(if is_one_process { "cablegram" } else { "cablegram-api" }, "api").await?;
    let mut programs = Vec::new();
    if !is_one_process {
        programs.push(service("cablegram-dispatcher", "dispatcher").await?);
    }
    if overrides.second_dispatcher {
        programs.push(service("cablegram-dispatcher", "second-dispatcher").await?);
    }
    let services = vec![
        ProcessGroup { name: "API", pids: vec![api.pid()] },
        ProcessGroup {
            name: "dispatcher",
            pids: programs.iter().map(|program| program.pid()).collect(),
        },
    ];
    programs.push(api);

    let operator = Operator(Client::new(address, OPERATOR_KEY)?);
    for name in [EVENT_TYPE, NEIGHBOUR_TYPE] {
        operator.put_event_type(name, json!({})).await?;
    }
    let deployment = Deployment {
        api: address,
        database,
        services,
        broker: env.servers.rabbitmq(),
        deletes_history: false,
        programs,
        count_attempts_sql: COUNT_ATTEMPTS,
    };
    Ok((deployment, operator))
}

async fn start_service(
    env: &Environment<'_>,
    database: &Database,
    api: SocketAddr,
    overrides: &Overrides<'_>,
    program: &str,
    log: &str,
) -> Result<Program> {
    let ops = free_address()?;
    // Without one, receivers have IP addresses. A query could not leave the machine anyway.
    let name_server = overrides.name_server.map_or_else(free_address, Ok)?;
    let mut command = Program::command(env, env.build.join(program));
    let amqp_url =
        if env.layout == Layout::Rabbitmq { env.servers.amqp_url() } else { "none".into() };
    command
        .args((program == "cablegram").then_some("serve"))
        .env("CABLEGRAM_DATABASE_URL", &database.url)
        .env("CABLEGRAM_AMQP_URL", amqp_url)
        .env("CABLEGRAM_QUEUE", &database.name)
        .env("CABLEGRAM_OPERATOR_KEY", OPERATOR_KEY)
        .env("CABLEGRAM_ENCRYPTION_KEY", ENCRYPTION_KEY)
        .env("CABLEGRAM_LISTEN", api.to_string())
        .env("CABLEGRAM_OPS_LISTEN", ops.to_string())
        .env("CABLEGRAM_ALLOWED_SUBNETS", "127.0.0.1/32")
        .env("CABLEGRAM_NAMESERVERS", name_server.to_string())
        // The limit would only slow the set-up: it does not apply to publishing.
        .env("CABLEGRAM_RATE_LIMIT", "0")
        .envs(overrides.retention_seconds.map(|age| ("CABLEGRAM_RETENTION", format!("{age}s"))))
        .envs(overrides.extra_ca_file.map(|file| ("CABLEGRAM_EXTRA_CA_FILE", file)));
    start_until_ready(env, log, &mut command, ops).await
}

/// Adds an outbox to the deployment's own database, and a relay that reads it.
pub async fn start_relay(env: &Environment<'_>, deployment: &mut Deployment) -> Result<()> {
    let relay = || {
        let mut command = Program::command(env, env.build.join("cablegram"));
        command.arg("relay");
        command
    };
    let schema = relay().arg("--print-schema").output().context("running cablegram")?.stdout;
    deployment.database.sql.batch_execute(str::from_utf8(&schema)?).await?;
    let (mut command, ops) = (relay(), free_address()?);
    command
        .env("CABLEGRAM_RELAY_SOURCE", &deployment.database.url)
        .env("CABLEGRAM_URL", format!("http://{}", deployment.api))
        .env("CABLEGRAM_OPERATOR_KEY", OPERATOR_KEY)
        .env("CABLEGRAM_OPS_LISTEN", ops.to_string());
    let program = start_until_ready(env, "relay", &mut command, ops).await?;
    deployment.services.push(ProcessGroup { name: "relay", pids: vec![program.pid()] });
    deployment.programs.push(program);
    Ok(())
}

async fn start_until_ready(
    env: &Environment<'_>,
    log: &str,
    command: &mut Command,
    ops: SocketAddr,
) -> Result<Program> {
    let mut program = Program::start(env, log, command)?;
    let ops = Client::new(ops, "none")?;
    program.wait_until(async || ops.get("/readyz").await.is_ok()).await?;
    Ok(program)
}

pub struct Operator(Client);

impl Operator {
    pub async fn put_event_type(&self, name: &str, fields: Value) -> Result<()> {
        let path = format!("/v1/event-types/{name}");
        self.0.call(Method::PUT, &path, Some(fields.to_string())).await.map(drop)
    }

    /// Its endpoints get the white-labelled headers, as Svix's own do in the benchmark.
    pub async fn svix_view(&self) -> Result<Svix> {
        self.0.post("/v1/formats/standard/make-default", &json!({})).await?;
        Ok(Svix(self.0.clone()))
    }

    pub async fn create_org(&self, webhooks: &[Value]) -> Result<Org> {
        let org = self.0.post("/v1/org", &json!({"name": "Benchmark"})).await?;
        let client = self.0.with_key(text(&org, "api_key")?);
        let mut webhook_ids = Vec::new();
        for webhook in webhooks {
            let webhook = client.post("/v1/webhooks", webhook).await?;
            webhook_ids.push(text(&webhook, "id")?.to_owned());
        }
        Ok(Org { id: text(&org, "id")?.to_owned(), client, webhook_ids })
    }

    /// The load generator's request for `org`, with the operator's key.
    pub fn publish_request(&self, org: &Org, data: &str) -> Vec<u8> {
        let request =
            load::request(self.0.api, "/v1/events", &self.0.key, &event(EVENT_TYPE, data));
        load::with_header(&request, &format!("Cablegram-Org: {}", org.id))
    }

    /// Makes `count` orgs, each with the same webhooks.
    pub async fn create_orgs(&self, count: usize, webhooks: &[Value]) -> Result<Vec<Org>> {
        let orgs = stream::iter(0..count).map(|_| self.create_org(webhooks));
        orgs.buffer_unordered(SETUP_CONCURRENCY).try_collect().await
    }
}

/// The body that registers a webhook.
pub fn webhook(url: &str, event_type: &str) -> Value {
    json!({"url": url, "events": [event_type], "secret": SECRET})
}

pub struct Org {
    pub id: String,
    pub client: Client,
    pub webhook_ids: Vec<String>,
}

impl Org {
    /// The load generator's request for this org.
    pub fn publish_request(&self, data: &str) -> Vec<u8> {
        self.publish_request_of_type(EVENT_TYPE, data)
    }

    /// The load generator's row for this org. `data` must hold no apostrophe.
    pub fn outbox_row(&self, data: &str) -> Vec<u8> {
        format!("('{}', '{EVENT_TYPE}', '{data}'),", self.id).into_bytes()
    }

    pub fn publish_request_of_type(&self, event_type: &str, data: &str) -> Vec<u8> {
        load::request(self.client.api, "/v1/events", &self.client.key, &event(event_type, data))
    }

    /// Publishes events for the org's neighbour webhooks, in batches.
    pub async fn publish_to_neighbours(&self, count: usize, data: &str) -> Result<()> {
        const BATCH: usize = 1000;
        let event = event(NEIGHBOUR_TYPE, data);
        let batches = stream::iter((0..count).step_by(BATCH)).map(|done| {
            let events = vec![event.as_str(); BATCH.min(count - done)].join(",");
            let body = format!(r#"{{"events":[{events}]}}"#);
            self.client.call(Method::POST, "/v1/events/batch", Some(body))
        });
        batches.buffer_unordered(2).try_for_each(async |_| Ok(())).await
    }
}

/// The body that publishes an event.
pub fn event(event_type: &str, data: &str) -> String {
    format!(r#"{{"event_type":"{event_type}","data":{data}}}"#)
}

//! Runs Svix's open-source server with default settings, on a private Redis with the persistence
//! settings of Svix's Compose file.

use anyhow::{Context, Result};
use serde_json::json;
use tokio::net::TcpStream;

use super::client::{Client, text};
use super::deployment::Deployment;
use super::program::{Program, free_address};
use crate::environment::Environment;
use crate::load;
use crate::payload::EVENT_TYPE;
use crate::receiver::SECRET;
use crate::usage::ProcessGroup;

const JWT_SECRET: &str = "the-benchmarks-own-jwt-secret-012345";
const COUNT_ATTEMPTS: &str =
    "SELECT count(*) FROM messageattempt a JOIN endpoint e ON e.id = a.endp_id WHERE e.url LIKE $1";

pub async fn start(env: &Environment<'_>) -> Result<(Deployment, Svix)> {
    let binary = env.svix.context("no --svix")?;
    let database = env.servers.create_database().await?;
    let (redis, redis_url) = start_redis(env, &database.name).await?;
    let address = free_address()?;
    let command = || {
        let mut command = Program::command(env, binary);
        command
            .env("SVIX_LISTEN_ADDRESS", address.to_string())
            .env("SVIX_DB_DSN", &database.url)
            .env("SVIX_REDIS_DSN", &redis_url)
            .env("SVIX_JWT_SECRET", JWT_SECRET)
            .env("SVIX_WHITELIST_SUBNETS", "[127.0.0.1/32]")
            // Gives its headers their Standard Webhooks names.
            .env("SVIX_WHITELABEL_HEADERS", "true");
        command
    };
    let printed = String::from_utf8(command().args(["jwt", "generate"]).output()?.stdout)?;
    let token = printed.split_whitespace().last().context("svix-server made no token")?;
    let client = Client::new(address, token)?;

    let mut server = Program::start(env, "svix", command().arg("--run-migrations"))?;
    server.wait_until(async || client.get("/api/v1/health").await.is_ok()).await?;
    let deployment = Deployment {
        api: address,
        database,
        services: vec![ProcessGroup { name: "Svix", pids: vec![server.pid()] }],
        broker: ProcessGroup { name: "Redis", pids: vec![redis.pid()] },
        deletes_history: false,
        programs: vec![server, redis],
        count_attempts_sql: COUNT_ATTEMPTS,
    };
    Ok((deployment, Svix(client)))
}

async fn start_redis(env: &Environment<'_>, name: &str) -> Result<(Program, String)> {
    let address = free_address()?;
    let folder = env.temp_dir.join(name);
    std::fs::create_dir(&folder)?;
    let mut command = Program::command(env, "redis-server");
    command
        .current_dir(folder)
        .args(["--bind", "127.0.0.1", "--port", &address.port().to_string()])
        .args(["--save", "60", "500", "--appendonly", "yes", "--appendfsync", "everysec"]);
    let mut redis = Program::start(env, "redis", &mut command)?;
    redis.wait_until(async || TcpStream::connect(address).await.is_ok()).await?;
    Ok((redis, format!("redis://{address}")))
}

pub struct Svix(pub(super) Client);

impl Svix {
    /// Makes an application with these endpoints, and returns the load generator's request for it.
    pub async fn create_application(&self, urls: &[String], data: &str) -> Result<Vec<u8>> {
        let application = self.0.post("/api/v1/app", &json!({"name": "Benchmark"})).await?;
        let base = format!("/api/v1/app/{}", text(&application, "id")?);
        for url in urls {
            let endpoint = json!({"url": url, "secret": SECRET});
            self.0.post(&format!("{base}/endpoint"), &endpoint).await?;
        }
        // Cablegram does not echo the payload in its response, so Svix is told not to either.
        let path = format!("{base}/msg?with_content=false");
        let body = format!(r#"{{"eventType":"{EVENT_TYPE}","payload":{data}}}"#);
        Ok(load::request(self.0.api, &path, &self.0.key, &body))
    }
}

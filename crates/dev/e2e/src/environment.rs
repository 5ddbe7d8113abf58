//! One test's isolated environment: a database, a queue, a name server, a CA and the settings.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use lapin::{Channel, Connection};
use reqwest::Url;
use tempfile::TempDir;

use crate::servers::{connect_broker, connect_postgres};
use crate::task::block_on;
use crate::{CertificateAuthority, NameServer, Program, Proxy, Servers, Service, build_directory};

pub const OPERATOR_KEY: &str = "test-operator-key-0123456789abcdef";
pub const ENCRYPTION_KEY: &str = "test-encryption-key-0123456789abcdef";

const CLEANUP_TIMEOUT: Duration = Duration::from_secs(10);

pub struct Environment {
    /// The only name server the services know. It starts with no names.
    pub dns: NameServer,
    /// A certificate authority that the services trust.
    pub ca: CertificateAuthority,
    /// The URL of this test's database, bypassing any proxy.
    pub database_url: String,
    pub amqp_url: String,
    /// The name of both the database and the queue.
    pub name: String,
    settings: BTreeMap<String, String>,
    file_limit: Option<usize>,
    servers: Servers,
    files: TempDir,
}

impl Environment {
    /// An empty database on the shared servers, and no service yet.
    pub async fn new() -> Self {
        Self::on(Servers::shared()).await
    }

    pub async fn on(servers: Servers) -> Self {
        crate::certificates::crypto_provider();
        let name = format!("cablegram_test_{:016x}", rand::random::<u64>());
        servers.create_database(&name).await;
        let mut database_url = Url::parse(&servers.database_url).unwrap();
        database_url.set_path(&name);

        let mut environment = Self {
            dns: NameServer::start().await,
            ca: CertificateAuthority::generate(),
            database_url: database_url.into(),
            amqp_url: servers.amqp_url.clone(),
            name,
            settings: BTreeMap::new(),
            file_limit: None,
            servers,
            files: tempfile::tempdir().unwrap(),
        };
        environment.settings = environment.default_settings();
        environment
    }

    fn default_settings(&self) -> BTreeMap<String, String> {
        let roots = self.file("roots.pem", self.ca.pem());
        let settings = [
            ("DATABASE_URL", self.database_url.as_str()),
            ("AMQP_URL", &self.amqp_url),
            ("QUEUE", &self.name),
            ("OPERATOR_KEY", OPERATOR_KEY),
            ("ENCRYPTION_KEY", ENCRYPTION_KEY),
            ("LISTEN", "127.0.0.1:0"),
            ("OPS_LISTEN", "127.0.0.1:0"),
            ("LOG_FORMAT", "json"),
            ("ALLOWED_SUBNETS", "127.0.0.1/32"),
            ("NAMESERVERS", &self.dns.address().to_string()),
            ("EXTRA_CA_FILE", &roots.to_string_lossy()),
            // Tests poll.
            ("RATE_LIMIT", "0"),
        ];
        settings.map(|(name, value)| (name.to_owned(), value.to_owned())).into()
    }

    /// Changes a setting, named without `CABLEGRAM_`, for services started from now on.
    ///
    /// An empty value unsets it. `OTEL_*` and `*_PROXY` variables other than `EGRESS_PROXY` get no prefix.
    pub fn set(&mut self, name: &str, value: impl ToString) {
        self.settings.insert(name.to_owned(), value.to_string());
    }

    /// Sets the soft and the hard limit on open files, for services started from now on.
    pub fn limit_open_files(&mut self, limit: usize) {
        self.file_limit = Some(limit);
    }

    /// The environment variables of a service.
    pub fn variables(&self) -> Vec<(String, String)> {
        let is_unprefixed = |name: &str| {
            name.starts_with("OTEL_") || (name.ends_with("_PROXY") && name != "EGRESS_PROXY")
        };
        let set = self.settings.iter().filter(|(_, value)| !value.is_empty());
        set.map(|(name, value)| {
            let prefix = if is_unprefixed(name) { "" } else { "CABLEGRAM_" };
            (format!("{prefix}{name}"), value.clone())
        })
        .collect()
    }

    /// Starts a service and waits until it is ready.
    pub async fn start(&self, program: Program) -> Service {
        let mut service = self.spawn(program);
        service.ready().await;
        service
    }

    /// Starts a service without waiting for it.
    pub fn spawn(&self, program: Program) -> Service {
        self.spawn_from(build_directory(), program)
    }

    /// Like [`Self::spawn`], for the build of the programs in `directory`.
    pub fn spawn_from(&self, directory: &Path, program: Program) -> Service {
        Service::spawn(directory, program, self.variables(), self.file_limit)
    }

    /// Makes services started from now on reach PostgreSQL through a proxy that the test can break.
    pub async fn proxy_database(&mut self) -> Proxy {
        self.proxy("DATABASE_URL", 5432).await
    }

    /// Likewise for RabbitMQ.
    pub async fn proxy_broker(&mut self) -> Proxy {
        self.proxy("AMQP_URL", 5672).await
    }

    /// Likewise for the server in any setting that is a URL.
    pub async fn proxy(&mut self, setting: &str, default_port: u16) -> Proxy {
        let mut url = Url::parse(&self.settings[setting]).unwrap();
        let upstream =
            format!("{}:{}", url.host_str().unwrap(), url.port().unwrap_or(default_port));
        let proxy = Proxy::to(upstream).await;
        url.set_host(Some("127.0.0.1")).unwrap();
        url.set_port(Some(proxy.address().port())).unwrap();
        self.set(setting, url);
        proxy
    }

    /// A connection to this test's database.
    pub async fn sql(&self) -> tokio_postgres::Client {
        connect_postgres(&self.database_url).await.unwrap()
    }

    /// A channel to the broker, valid until its connection is dropped.
    pub async fn broker(&self) -> (Connection, Channel) {
        connect_broker(&self.amqp_url).await.unwrap()
    }

    pub async fn delete_queue(&self) {
        self.servers.delete_queue(&self.name).await.unwrap();
    }

    /// Writes a file that is removed with the environment.
    pub fn file(&self, name: &str, contents: impl AsRef<[u8]>) -> PathBuf {
        let path = self.files.path().join(name);
        std::fs::write(&path, contents).unwrap();
        path
    }
}

impl Drop for Environment {
    /// Best effort: the test may have stopped the servers.
    fn drop(&mut self) {
        let (servers, name) = (&self.servers, &self.name);
        let cleanup =
            async { tokio::join!(servers.drop_database(name), servers.delete_queue(name)) };
        let _ = block_on(async { tokio::time::timeout(CLEANUP_TIMEOUT, cleanup).await });
    }
}

//! A chaos test's PostgreSQL: the primary, a standby to switch to, and the proxies in front of them.

use cablegram_dev_servers::{Options, Postgres, free_port};
use reqwest::Url;
use tokio_postgres::Client;

use crate::servers::connect_postgres;
use crate::{Environment, Proxy, Servers};

pub(super) enum Server {
    Shared(String),
    Private(Box<Cluster>),
}

/// The primary is on one of two ports, and each switch moves it to the other.
pub(super) struct Cluster {
    pub primary: Postgres,
    standby: Option<Postgres>,
    other_port: u16,
}

pub(super) struct Database {
    server: Server,
    name: String,
    proxies: Vec<Proxy>,
}

impl Server {
    pub async fn start(is_private: bool) -> Self {
        if !is_private {
            return Self::Shared(Servers::shared().database_url);
        }
        let primary = Postgres::start(Options::temporary()).await.unwrap();
        let other_port = free_port().unwrap();
        Self::Private(Box::new(Cluster { primary, standby: None, other_port }))
    }

    /// Of the current primary.
    pub fn url(&self) -> String {
        match self {
            Self::Shared(url) => url.clone(),
            Self::Private(cluster) => cluster.primary.url(),
        }
    }
}

impl Cluster {
    pub async fn add_standby(&mut self) {
        let standby = self.primary.start_synchronous_standby(self.other_port).await;
        self.standby = Some(standby.unwrap());
    }

    /// Discards the old primary, which must have ended.
    pub async fn promote_standby(&mut self) {
        let standby = self.standby.take().expect("there is no standby");
        standby.promote().await.unwrap();
        let old_primary = std::mem::replace(&mut self.primary, standby);
        self.other_port = old_primary.port();
        // Deleting its files can take seconds.
        tokio::task::spawn_blocking(|| drop(old_primary)).await.unwrap();
    }
}

impl Database {
    /// Points `env`'s services at the proxies. Of a cluster's two, they must find the primary's.
    pub async fn behind_proxies(server: Server, env: &mut Environment) -> Self {
        let mut proxies = Vec::new();
        match &server {
            Server::Shared(_) => proxies.push(env.proxy_database().await),
            Server::Private(cluster) => {
                let mut hosts = Vec::new();
                for port in [cluster.primary.port(), cluster.other_port] {
                    let proxy = Proxy::to(format!("127.0.0.1:{port}")).await;
                    hosts.push(proxy.address().to_string());
                    proxies.push(proxy);
                }
                let primary = format!("127.0.0.1:{}", cluster.primary.port());
                let url = env.database_url.replace(&primary, &hosts.join(","));
                env.set("DATABASE_URL", format!("{url}?target_session_attrs=read-write"));
            }
        }
        Self { server, name: env.name.clone(), proxies }
    }

    pub fn cluster(&mut self) -> &mut Cluster {
        match &mut self.server {
            Server::Private(cluster) => cluster,
            Server::Shared(_) => panic!("the test was not started for this fault"),
        }
    }

    pub fn blackhole(&self) {
        self.proxies.iter().for_each(Proxy::blackhole);
    }

    pub fn restore(&self) {
        self.proxies.iter().for_each(Proxy::restore);
    }

    /// A connection to the current primary, past the proxies.
    pub async fn connect(&self) -> Client {
        let mut url = Url::parse(&self.server.url()).unwrap();
        url.set_path(&self.name);
        connect_postgres(url.as_str()).await.unwrap()
    }
}

//! Finds the addresses of webhook hosts.

use std::net::{IpAddr, SocketAddr};
use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Context;
use cablegram_core::guard::{WebhookUrl, localhost_addresses};
use futures_util::future::{Either, select};
use hickory_resolver::TokioResolver;
use hickory_resolver::config::{NameServerConfig, ResolveHosts, ResolverConfig, ResolverOpts};
use hickory_resolver::net::NetError;
use hickory_resolver::net::runtime::TokioRuntimeProvider;
use hickory_resolver::proto::rr::{Name, RecordType};
use hickory_resolver::system_conf::read_system_conf;
use quick_cache::sync::Cache;
use tokio::time::timeout;

use crate::settings::Settings;

const CACHED_HOSTS: usize = 16_384;
const QUERY_TIMEOUT: Duration = Duration::from_secs(3);

/// How long one address family waits for the other: some name servers never answer for AAAA.
/// Going on without it is safe, since only addresses that were returned are ever connected to.
const OTHER_FAMILY_GRACE: Duration = Duration::from_secs(2);

/// Fit to show a customer: it names none of the operator's name servers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ResolveError {
    #[error("the host is not a valid DNS name")]
    InvalidName,
    #[error("the host has no address in DNS")]
    NotFound,
    #[error("the DNS look-up of the host timed out")]
    Timeout,
    #[error("the DNS look-up of the host failed")]
    Failed,
}

#[derive(Clone)]
pub struct Resolver {
    dns: Arc<TokioResolver>,
    /// Holds both families as one answer. hickory's own cache would either remember failures, or
    /// ask before every attempt for the AAAA record that most hosts lack.
    answers: Arc<Cache<String, Answer>>,
}

#[derive(Clone)]
struct Answer {
    addresses: Vec<IpAddr>,
    valid_until: Instant,
}

impl Resolver {
    pub fn new(settings: &Settings) -> anyhow::Result<Self> {
        let mut options = ResolverOpts::default();
        options.timeout = QUERY_TIMEOUT;
        options.attempts = 1;
        options.cache_size = 0;
        options.negative_max_ttl = Some(Duration::ZERO);
        // Room for every attempt in flight to hang on both its queries, and for others to pass.
        options.max_active_requests = 2 * settings.max_in_flight + 64;

        let servers = if settings.nameservers.is_empty() {
            let (system, _) = read_system_conf()
                .context("the system has no name server; set CABLEGRAM_NAMESERVERS")?;
            system.name_servers
        } else {
            options.use_hosts_file = ResolveHosts::Never;
            settings.nameservers.iter().map(name_server).collect()
        };
        let dns = TokioResolver::builder_with_config(
            ResolverConfig::from_name_servers(servers),
            TokioRuntimeProvider::default(),
        );
        Ok(Self {
            dns: Arc::new(dns.with_options(options).build()?),
            answers: Arc::new(Cache::new(CACHED_HOSTS)),
        })
    }

    /// The addresses that a request to `url` could go to.
    pub async fn addresses_of(&self, url: &WebhookUrl) -> Result<Vec<IpAddr>, ResolveError> {
        match url.fixed_addresses() {
            Some(addresses) => Ok(addresses),
            None => self.resolve(url.domain().ok_or(ResolveError::InvalidName)?).await,
        }
    }

    /// One or more addresses, IPv4 first, remembered for their time to live.
    pub async fn resolve(&self, host: &str) -> Result<Vec<IpAddr>, ResolveError> {
        if let Some(addresses) = localhost_addresses(host) {
            return Ok(addresses);
        }
        if let Some(answer) =
            self.answers.get(host).filter(|answer| Instant::now() < answer.valid_until)
        {
            return Ok(answer.addresses);
        }
        // Boxed, or every attempt's future would carry the room for a look-up.
        let answer = Box::pin(self.look_up(host)).await?;
        self.answers.insert(host.to_owned(), answer.clone());
        Ok(answer.addresses)
    }

    async fn look_up(&self, host: &str) -> Result<Answer, ResolveError> {
        let mut name = Name::from_ascii(host).map_err(|_| ResolveError::InvalidName)?;
        // An absolute name is never tried under a search domain, such as a cluster's.
        name.set_fqdn(true);

        let (ipv4, ipv6) = (
            pin!(self.query(name.clone(), RecordType::A)),
            pin!(self.query(name, RecordType::AAAA)),
        );
        let (Either::Left((first, other)) | Either::Right((first, other))) =
            select(ipv4, ipv6).await;
        let mut answer = match first {
            Ok(answer) => answer,
            Err(ResolveError::NotFound) => return other.await,
            Err(error) => return other.await.or(Err(error)),
        };
        if let Ok(Ok(other)) = timeout(OTHER_FAMILY_GRACE, other).await {
            answer.addresses.extend(other.addresses);
            answer.addresses.sort_by_key(IpAddr::is_ipv6);
            answer.valid_until = answer.valid_until.min(other.valid_until);
        }
        Ok(answer)
    }

    async fn query(&self, name: Name, family: RecordType) -> Result<Answer, ResolveError> {
        let lookup = self.dns.lookup(name, family).await.map_err(|error| match error {
            error if error.is_no_records_found() => ResolveError::NotFound,
            NetError::Timeout => ResolveError::Timeout,
            error => {
                tracing::debug!(%error, "a DNS query failed");
                ResolveError::Failed
            }
        })?;
        let addresses: Vec<_> =
            lookup.answers().iter().filter_map(|record| record.data.ip_addr()).collect();
        if addresses.is_empty() {
            return Err(ResolveError::NotFound);
        }
        Ok(Answer { addresses, valid_until: lookup.valid_until() })
    }
}

fn name_server(address: &SocketAddr) -> NameServerConfig {
    let mut server = NameServerConfig::udp_and_tcp(address.ip());
    for connection in &mut server.connections {
        connection.port = address.port();
    }
    server
}

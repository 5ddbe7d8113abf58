//! Asks the name servers in turn, until one of them answers.
//!
//! Each server has a hickory resolver of its own. Given several, hickory gives up at the first
//! REFUSED, and does not limit its sockets.

use std::net::SocketAddr;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use anyhow::Context;
use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use hickory_resolver::TokioResolver;
use hickory_resolver::config::{NameServerConfig, ResolveHosts, ResolverConfig, ResolverOpts};
use hickory_resolver::lookup::Lookup;
use hickory_resolver::net::runtime::TokioRuntimeProvider;
use hickory_resolver::net::{DnsError, NetError};
use hickory_resolver::proto::op::ResponseCode;
use hickory_resolver::proto::rr::{Name, RecordType};
use hickory_resolver::system_conf::read_system_conf;
use tokio::time::{sleep, timeout};

use super::answer::ResolveError;
use crate::fairness::{FairSemaphore, Owner};
use crate::files::{self, FileBudget};
use crate::settings::Settings;

const QUERY_TIMEOUT: Duration = Duration::from_secs(3);
/// How long a server may stay silent before the next one is asked as well.
const NEXT_SERVER_DELAY: Duration = Duration::from_millis(200);
const PROBE_TIMEOUT: Duration = Duration::from_secs(2);
/// hickory repeats an unanswered query twice, each time from a new socket.
const SOCKETS_PER_QUERY: usize = 3;
const SOCKET_WAIT: Duration = Duration::from_secs(1);

pub(super) struct NameServers {
    servers: Vec<TokioResolver>,
    /// The server that answered last is asked first.
    preferred: AtomicUsize,
    /// Hosts that resolved the last time have sockets of their own, which hanging look-ups of
    /// other hosts cannot use up.
    known_hosts: FairSemaphore,
    other_hosts: FairSemaphore,
}

pub(super) struct Question {
    pub owner: Owner,
    pub name: Name,
    pub kind: RecordType,
    pub has_resolved_before: bool,
}

impl NameServers {
    pub fn new(settings: &Settings) -> anyhow::Result<Self> {
        let max_queries = FileBudget::of_process(settings).dns / SOCKETS_PER_QUERY;
        let mut options = ResolverOpts::default();
        options.timeout = QUERY_TIMEOUT;
        options.attempts = 0;
        options.cache_size = 0;
        options.negative_max_ttl = Some(Duration::ZERO);
        // The sockets are the limit. This one would turn away whoever comes last.
        options.max_active_requests = max_queries + 64;

        let configs = if settings.nameservers.is_empty() {
            let (system, _) = read_system_conf()
                .context("the system has no name server; set CABLEGRAM_NAMESERVERS")?;
            system.name_servers
        } else {
            options.use_hosts_file = ResolveHosts::Never;
            settings.nameservers.iter().map(server_config).collect()
        };
        let servers = configs.into_iter().map(|server| {
            let config = ResolverConfig::from_name_servers(vec![server]);
            TokioResolver::builder_with_config(config, TokioRuntimeProvider::default())
                .with_options(options.clone())
                .build()
        });
        Ok(Self {
            servers: servers.collect::<Result<_, _>>()?,
            preferred: AtomicUsize::new(0),
            known_hosts: FairSemaphore::new(max_queries.div_ceil(2)),
            other_hosts: FairSemaphore::new(max_queries.div_ceil(2)),
        })
    }

    pub async fn query(&self, question: &Question) -> Result<Lookup, ResolveError> {
        let first = self.preferred.load(Ordering::Relaxed);
        let mut unasked = (first..self.servers.len()).chain(0..first).peekable();
        let mut asked = FuturesUnordered::new();
        let mut failure = ResolveError::Refused;
        loop {
            if let Some(server) = unasked.next() {
                asked.push(async move { (server, self.query_server(server, question).await) });
            }
            let reply = tokio::select! {
                reply = asked.next() => reply,
                () = sleep(NEXT_SERVER_DELAY), if unasked.peek().is_some() => continue,
            };
            match reply {
                Some((server, answer @ (Ok(_) | Err(ResolveError::NotFound)))) => {
                    self.preferred.store(server, Ordering::Relaxed);
                    return answer;
                }
                // Any other server's failure says more about the host than a refusal does.
                Some((_, Err(ResolveError::Refused))) => {}
                Some((_, Err(error))) if failure != ResolveError::NoSocket => failure = error,
                Some(_) => {}
                None => return Err(failure),
            }
        }
    }

    /// Asks every server for the root's name servers, which any working resolver knows.
    pub async fn any_knows_root(&self, tolerated: &[ResolveError]) -> bool {
        let replies = self.servers.iter().map(|server| server.lookup(Name::root(), RecordType::NS));
        let any_is_up = replies.collect::<FuturesUnordered<_>>().any(async |reply| {
            let error = reply.err().map(classify);
            error.is_none_or(|error| error == ResolveError::NotFound || tolerated.contains(&error))
        });
        timeout(PROBE_TIMEOUT, any_is_up).await.unwrap_or(false)
    }

    async fn query_server(
        &self,
        server: usize,
        question: &Question,
    ) -> Result<Lookup, ResolveError> {
        let share =
            if question.has_resolved_before { &self.known_hosts } else { &self.other_hosts };
        let Ok(_sockets) = timeout(SOCKET_WAIT, share.acquire(question.owner, 1)).await else {
            return Err(ResolveError::NoSocket);
        };
        self.servers[server].lookup(question.name.clone(), question.kind).await.map_err(classify)
    }
}

fn classify(error: NetError) -> ResolveError {
    match error {
        error if error.is_no_records_found() => ResolveError::NotFound,
        NetError::Timeout => ResolveError::Timeout,
        NetError::Dns(DnsError::ResponseCode(ResponseCode::Refused)) => ResolveError::Refused,
        NetError::Io(error) if files::is_exhausted(&error) => ResolveError::NoSocket,
        NetError::Busy => ResolveError::NoSocket,
        error => {
            tracing::debug!(%error, "a DNS query failed");
            ResolveError::Failed
        }
    }
}

fn server_config(address: &SocketAddr) -> NameServerConfig {
    let mut server = NameServerConfig::udp_and_tcp(address.ip());
    for connection in &mut server.connections {
        connection.port = address.port();
    }
    server
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_known_host_is_asked_about_while_other_hosts_hold_all_their_sockets() {
        let silent = tokio::net::UdpSocket::bind("127.0.0.1:0").await.unwrap();
        let config =
            ResolverConfig::from_name_servers(vec![server_config(&silent.local_addr().unwrap())]);
        let server = TokioResolver::builder_with_config(config, TokioRuntimeProvider::default());
        let servers = NameServers {
            servers: vec![server.build().unwrap()],
            preferred: AtomicUsize::new(0),
            known_hosts: FairSemaphore::new(1),
            other_hosts: FairSemaphore::new(1),
        };
        let _held = servers.other_hosts.acquire(Owner::Service, 1).await;
        let question = |has_resolved_before| Question {
            owner: Owner::Service,
            name: Name::from_ascii("hooks.test.").unwrap(),
            kind: RecordType::A,
            has_resolved_before,
        };
        assert_eq!(servers.query(&question(false)).await.err(), Some(ResolveError::NoSocket));

        let known = question(true);
        tokio::select! {
            result = servers.query(&known) => panic!("no query was sent: {result:?}"),
            query = silent.peek_sender() => assert!(query.is_ok()),
        }
    }
}

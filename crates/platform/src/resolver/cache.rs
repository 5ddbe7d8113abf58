//! The resolver: a cache of answers, with one look-up at a time for each owner and host.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Instant;

use cablegram_core::guard::{WebhookUrl, localhost_addresses};
use futures_util::FutureExt;
use futures_util::future::{BoxFuture, Shared};
use parking_lot::Mutex;

use super::answer::{Answer, ResolveError};
use super::look_up::look_up;
use super::name_servers::NameServers;
use crate::fairness::{FairCache, Owner};
use crate::probe::OutageProbe;
use crate::settings::Settings;

const CACHE_BYTES: usize = 8 << 20;
/// About what an answer takes besides its addresses.
const ENTRY_BYTES: usize = 448;

type LookUp = Shared<BoxFuture<'static, Result<Vec<IpAddr>, ResolveError>>>;

#[derive(Clone)]
pub struct Resolver(Arc<Inner>);

struct Inner {
    servers: NameServers,
    /// IPv4 and IPv6 in one entry. hickory's own cache would either cache failures, or query before
    /// every attempt for the AAAA record that most hosts lack.
    answers: FairCache<String, Answer>,
    /// By owner too, since a look-up may be waiting for its owner's share of the sockets.
    pending: Mutex<HashMap<(Owner, String), LookUp>>,
    silence_probe: OutageProbe,
    refusal_probe: OutageProbe,
}

impl Resolver {
    pub fn new(settings: &Settings) -> anyhow::Result<Self> {
        Ok(Self(Arc::new(Inner {
            servers: NameServers::new(settings)?,
            answers: FairCache::new(CACHE_BYTES),
            pending: Mutex::default(),
            silence_probe: OutageProbe::default(),
            refusal_probe: OutageProbe::default(),
        })))
    }

    /// The addresses that a request to `url` could go to.
    pub async fn addresses_of(
        &self,
        owner: Owner,
        url: &WebhookUrl,
    ) -> Result<Vec<IpAddr>, ResolveError> {
        match url.fixed_addresses() {
            Some(addresses) => Ok(addresses),
            None => self.resolve_for(owner, url.domain().ok_or(ResolveError::InvalidName)?).await,
        }
    }

    /// One or more addresses, IPv4 first, cached for their TTL.
    pub async fn resolve(&self, host: &str) -> Result<Vec<IpAddr>, ResolveError> {
        self.resolve_for(Owner::Service, host).await
    }

    async fn resolve_for(&self, owner: Owner, host: &str) -> Result<Vec<IpAddr>, ResolveError> {
        if let Some(addresses) = localhost_addresses(host) {
            return Ok(addresses);
        }
        match self.0.answers.get(host) {
            Some(answer) if Instant::now() < answer.valid_until => Ok(answer.addresses),
            expired => self.join_look_up(owner, host, expired).await,
        }
    }

    /// Whether our own name servers caused `error`, in a look-up that began at `since`. If they did
    /// not, it lies with the host's domain.
    pub async fn had_outage(&self, error: ResolveError, since: Instant) -> bool {
        let Inner { servers, silence_probe, refusal_probe, .. } = &*self.0;
        if error == ResolveError::Refused {
            return refusal_probe.was_down(since, servers.any_knows_root(&[])).await;
        }
        // A server of only its own zones refuses the root, which also shows that it runs.
        silence_probe.was_down(since, servers.any_knows_root(&[ResolveError::Refused])).await
    }

    /// The look-up is a task of its own, so a caller that gives up does not end it for the others.
    fn join_look_up(&self, owner: Owner, host: &str, expired: Option<Answer>) -> LookUp {
        let mut pending = self.0.pending.lock();
        let look_up = pending.entry((owner, host.to_owned())).or_insert_with(|| {
            let (inner, host) = (Arc::clone(&self.0), host.to_owned());
            let task = tokio::spawn(async move {
                let answer = look_up(&inner.servers, owner, &host, expired.as_ref()).await;
                match &answer {
                    Ok(answer) => {
                        let weight = ENTRY_BYTES + size_of_val(&*answer.addresses);
                        inner.answers.insert(owner, host.clone(), answer.clone(), weight);
                    }
                    Err(ResolveError::NoSocket) => {}
                    Err(_) => inner.answers.remove(&host),
                }
                inner.pending.lock().remove(&(owner, host));
                answer.map(|answer| answer.addresses)
            });
            // The task ends without a result only when the process does.
            task.map(|joined| joined.unwrap_or(Err(ResolveError::Failed))).boxed().shared()
        });
        look_up.clone()
    }
}

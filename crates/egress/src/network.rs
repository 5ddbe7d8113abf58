//! What all clients share, and the SSRF check that precedes every request.

use std::{net::IpAddr, sync::Arc};

use anyhow::{Context, Result};
use cablegram_core::{
    guard::{Guard, WebhookUrl},
    status::ErrorKind,
};
use cablegram_platform::{
    fairness::Owner,
    files::FileBudget,
    metrics::LocalFault,
    resolver::{ResolveError, Resolver},
    settings::Settings,
};
use tokio::time::{Instant, timeout_at};

use crate::{
    budget::ConnectionBudget, connect::Proxy, failure::Failure, pool::SharedPools, tls::TlsDefaults,
};

/// Every address of a host is checked, and this many are used.
const MAX_ADDRESSES: usize = 64;

pub struct Network {
    guard: Guard,
    resolver: Resolver,
    pub(crate) tls: TlsDefaults,
    pub(crate) proxy: Option<Proxy>,
    pub(crate) budget: Arc<ConnectionBudget>,
    pub(crate) shared_pools: SharedPools,
}

impl Network {
    pub fn new(settings: &Settings) -> Result<Self> {
        let tls = TlsDefaults::new(settings)?;
        let proxy = settings.egress_proxy.as_ref().map(|url| Proxy::new(url, &tls));
        Ok(Self {
            guard: settings.guard(),
            resolver: Resolver::new(settings)?,
            proxy: proxy.transpose().context("CABLEGRAM_EGRESS_PROXY")?,
            tls,
            budget: ConnectionBudget::start(FileBudget::of_process(settings)),
            shared_pools: SharedPools::default(),
        })
    }

    /// The most connections that may be open at once.
    pub fn connection_limit(&self) -> usize {
        self.budget.limit()
    }

    /// The only source of addresses to dial, so DNS rebinding cannot lead to an unchecked one.
    pub(crate) async fn checked_addresses(
        &self,
        owner: Owner,
        url: &WebhookUrl,
        deadline: Instant,
    ) -> Result<Vec<IpAddr>, Failure> {
        let mut addresses = self.resolve(owner, url, deadline).await?;
        self.guard.judge(url, &addresses).map_err(|refusal| {
            Failure::new(
                ErrorKind::Blocked,
                format!("blocked: {}", self.guard.explain(url, &refusal)),
            )
        })?;
        addresses.truncate(MAX_ADDRESSES);
        Ok(addresses)
    }

    async fn resolve(
        &self,
        owner: Owner,
        url: &WebhookUrl,
        deadline: Instant,
    ) -> Result<Vec<IpAddr>, Failure> {
        let started = Instant::now();
        let look_up = || timeout_at(deadline, self.resolver.addresses_of(owner, url));
        let error = match look_up().await {
            Ok(Ok(addresses)) => return Ok(addresses),
            Ok(Err(
                error @ (ResolveError::InvalidName
                | ResolveError::NotFound
                | ResolveError::NoSocket),
            )) => {
                return Err(explain(error));
            }
            Ok(Err(error)) => error,
            Err(_) => ResolveError::Timeout,
        };
        if Box::pin(self.resolver.had_outage(error, started.into())).await {
            let message = "the sender's name servers are not working";
            return Err(Failure::local(LocalFault::Resolver, message));
        }
        // They may have recovered just before they were checked.
        match look_up().await {
            Ok(result) => result.map_err(explain),
            Err(_) => Err(Failure { kind: ErrorKind::Timeout, ..explain(error) }),
        }
    }
}

fn explain(error: ResolveError) -> Failure {
    let advice = match error {
        ResolveError::NoSocket => return Failure::out_of_sockets(),
        ResolveError::InvalidName | ResolveError::NotFound => {
            "check the URL, and the host's A or AAAA record"
        }
        ResolveError::Timeout | ResolveError::Failed | ResolveError::Refused => {
            "check the domain's name servers, and its DNSSEC"
        }
    };
    Failure::new(ErrorKind::Dns, format!("{error}; {advice}"))
}

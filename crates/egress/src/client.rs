//! Sends requests to one URL.

use std::{sync::Arc, time::Duration};

use anyhow::Result;
use cablegram_core::{diagnostics::Diagnostics, guard::WebhookUrl, status::ErrorKind};
use cablegram_platform::{fairness::Owner, gateway::WebhookTls};
use tokio::time::Instant;

use crate::{
    failure::Failure,
    message::{Request, Response},
    network::Network,
    origin::Origin,
    pool::Pool,
    send::send,
    source::ConnectionSource,
    tls::Connector,
};

/// An answer that came sooner was cached, and is not shown as a step.
const MIN_LOOK_UP_TIME: Duration = Duration::from_micros(100);

/// A connection that was made with one webhook's identity or trust never serves another.
pub struct Client {
    network: Arc<Network>,
    /// Whose share of the sockets for look-ups and parallel dials it uses.
    owner: Owner,
    url: WebhookUrl,
    origin: Option<Origin>,
    tls: Connector,
    header_names: Vec<String>,
    pool: Pool,
}

impl Client {
    pub fn new(
        network: &Arc<Network>,
        owner: Owner,
        url: WebhookUrl,
        tls: Option<&WebhookTls>,
    ) -> Result<Self> {
        let origin = Origin::of(&url);
        let shareable = origin.as_ref().filter(|_| tls.is_none());
        let shared = shareable.map(|origin| network.shared_pools.of(origin, &network.budget));
        Ok(Self {
            network: Arc::clone(network),
            owner,
            origin,
            url,
            tls: match tls {
                Some(tls) => network.tls.connector_for(tls.parse()?)?,
                None => network.tls.connector.clone(),
            },
            header_names: Vec::new(),
            pool: Pool::new(&network.budget, shared),
        })
    }

    /// Its connections serve no other client.
    pub(crate) fn unshared(self) -> Self {
        Self { pool: Pool::new(&self.network.budget, None), ..self }
    }

    /// Over HTTP/1.1, these names go as they are spelled here, and all others in title case.
    pub fn with_header_names(self, names: &[String]) -> Self {
        Self { header_names: names.to_vec(), ..self }
    }

    pub fn url(&self) -> &WebhookUrl {
        &self.url
    }

    /// Follows no redirect. Fills in `diagnostics` as far as the request gets.
    ///
    /// The future ends by its own timeouts. If it is dropped, an HTTP/2 connection is left with one
    /// stream too few.
    pub async fn post(
        &self,
        request: &Request,
        diagnostics: &mut Diagnostics,
    ) -> Result<Response, Failure> {
        let started = Instant::now();
        let deadline = started + request.timeout;
        // This runs even if a pooled connection exists, since the host may have become private.
        let addresses = self.network.checked_addresses(self.owner, &self.url, deadline).await;
        let dns_time = started.elapsed();
        diagnostics.timings.dns =
            Some(dns_time).filter(|time| self.url.domain().is_some() && *time >= MIN_LOOK_UP_TIME);
        let addresses = addresses?;
        let origin = self.origin.as_ref().ok_or_else(|| {
            Failure::new(ErrorKind::Protocol, "the URL holds a character that HTTP cannot carry")
        })?;

        let Self { network, tls, header_names, pool, .. } = self;
        let source = ConnectionSource {
            network,
            owner: self.owner,
            origin,
            addresses: &addresses,
            tls,
            pool,
        };
        let result = send(&source, request, header_names, deadline, diagnostics).await;
        match (result, &self.network.proxy) {
            (Ok(response), Some(proxy)) if !origin.is_https => {
                diagnostics.note = Box::pin(proxy.examine_forwarded(&response, started)).await?;
                Ok(response)
            }
            (Err(failure), Some(proxy)) => Err(Box::pin(proxy.reassign(failure, started)).await),
            (result, _) => result,
        }
    }
}

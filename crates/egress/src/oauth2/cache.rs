//! Keeps each webhook's token while the webhook is idle, and across changes to its other fields.

use std::sync::Arc;

use anyhow::Result;
use cablegram_core::{guard::WebhookUrl, id::WebhookId};
use cablegram_platform::{
    fairness::{FairCache, Owner},
    gateway::{OAuth2, WebhookTls},
};

use super::{grant::Grant, source::TokenSource};
use crate::{client::Client, network::Network};

const CACHED_WEBHOOKS: usize = 16_384;

pub struct TokenCache(FairCache<WebhookId, Arc<Entry>>);

struct Entry {
    oauth2: OAuth2,
    tls: Option<WebhookTls>,
    source: Arc<TokenSource>,
}

impl Default for TokenCache {
    fn default() -> Self {
        Self(FairCache::new(CACHED_WEBHOOKS))
    }
}

impl TokenCache {
    /// The token URL is reached with the webhook's `tls` too, as gateways often require (RFC 8705).
    pub fn source_for(
        &self,
        network: &Arc<Network>,
        owner: Owner,
        webhook: WebhookId,
        oauth2: OAuth2,
        tls: Option<WebhookTls>,
    ) -> Result<Arc<TokenSource>> {
        if let Some(entry) = self.0.get(&webhook).filter(|it| it.oauth2 == oauth2 && it.tls == tls)
        {
            return Ok(Arc::clone(&entry.source));
        }
        let client =
            Client::new(network, owner, WebhookUrl::parse(&oauth2.token_url)?, tls.as_ref())?
                .unshared();
        let source = Arc::new(TokenSource::new(Grant::new(client, oauth2.clone())));
        self.0.insert(
            owner,
            webhook,
            Arc::new(Entry { oauth2, tls, source: Arc::clone(&source) }),
            1,
        );
        Ok(source)
    }
}

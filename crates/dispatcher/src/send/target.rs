//! One revision of a webhook, ready to be sent to.

use anyhow::Result;
use cablegram_core::{
    cipher::Cipher,
    endpoint::{Credentials, SealedEndpoint},
    guard::WebhookUrl,
    id::WebhookId,
};
use reqwest::Client;

use super::network::{Addresses, Network};

pub struct Target {
    pub webhook_id: WebhookId,
    pub revision: i64,
    pub ordered: bool,
    pub rate_limited: bool,
    epoch: i32,
    pub(super) addresses: Addresses,
    pub(super) credentials: Credentials,
    pub(super) client: Client,
}

impl Target {
    /// None for a pull webhook.
    pub fn new(
        endpoint: &SealedEndpoint,
        cipher: &Cipher,
        network: &Network,
    ) -> Result<Option<Self>> {
        let Some(url) = &endpoint.url else { return Ok(None) };
        let addresses = network.addresses(WebhookUrl::parse(url)?);
        Ok(Some(Self {
            webhook_id: endpoint.webhook_id,
            revision: endpoint.revision,
            ordered: endpoint.ordered,
            rate_limited: endpoint.rate_limited,
            epoch: endpoint.epoch,
            credentials: endpoint.unseal(cipher)?,
            client: network.client(&addresses)?,
            addresses,
        }))
    }

    /// Whether what was learnt about this receiver still holds for a later revision.
    pub fn is_same_receiver(&self, later: &Self) -> bool {
        self.addresses.url == later.addresses.url && self.epoch == later.epoch
    }
}

//! What a publisher may add to an event: an id of its own, and channels that narrow its fan-out.

use std::collections::HashMap;

use sha2::{Digest, Sha256};

use crate::event::NewEvent;
use crate::id::WebhookId;

/// The channels of those webhooks that have any.
pub type WebhookChannels = HashMap<WebhookId, Vec<String>>;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Labels {
    /// Unique among the org's events.
    pub external_id: Option<String>,
    pub channels: Vec<String>,
}

impl Labels {
    /// `None` if there are none.
    pub fn new(external_id: Option<String>, channels: Vec<String>) -> Option<Self> {
        (external_id.is_some() || !channels.is_empty()).then_some(Self { external_id, channels })
    }

    /// [`NewEvent::fingerprint`], extended over the labels. It is stored too.
    pub fn fingerprint(labels: Option<&Self>, event: &NewEvent) -> Vec<u8> {
        let Some(Self { external_id, channels }) = labels else { return event.fingerprint() };
        let hash = Sha256::new().chain_update(event.fingerprint());
        hash.chain_update(serde_json::json!([external_id, channels]).to_string())
            .finalize()
            .to_vec()
    }
}

/// A webhook without channels gets every event. One with channels gets those that share one.
pub fn channels_match(of_webhook: &[String], of_event: &[String]) -> bool {
    of_webhook.is_empty() || of_event.iter().any(|channel| of_webhook.contains(channel))
}

//! Decides which of an org's webhooks an event goes to.

use std::cell::LazyCell;

use crate::{
    envelope::Envelope,
    event::RESERVED_PREFIX,
    filter::{Document, Filter},
    id::WebhookId,
};

/// What fan-out needs to know of a webhook that is not archived.
#[derive(Clone, Debug)]
pub struct Subscription {
    pub webhook_id: WebhookId,
    pub events: Vec<String>,
    pub filter: Option<Filter>,
    pub enabled: bool,
    pub ordered: bool,
    pub pull: bool,
    pub epoch: i32,
}

/// An org's subscriptions as they stood at one routing version.
#[derive(Clone, Debug, Default)]
pub struct Routing {
    pub version: i64,
    pub subscriptions: Vec<Subscription>,
}

impl Routing {
    pub fn find(&self, webhook_id: WebhookId) -> Option<&Subscription> {
        self.subscriptions.iter().find(|subscription| subscription.webhook_id == webhook_id)
    }

    /// The enabled webhooks that want an event. Its envelope is made only if a filter must see it.
    pub fn fan_out(
        &self,
        event_type: &str,
        envelope: impl FnOnce() -> Envelope,
    ) -> Vec<&Subscription> {
        let envelope = LazyCell::new(envelope);
        let text = LazyCell::new(|| envelope.body_text());
        let document = LazyCell::new(|| Document::new(&text));
        self.subscriptions
            .iter()
            .filter(|subscription| subscription.enabled && subscription.lists(event_type))
            .filter(|subscription| {
                subscription.filter.as_ref().is_none_or(|filter| filter.matches_document(&document))
            })
            .collect()
    }
}

impl Subscription {
    pub fn lists(&self, event_type: &str) -> bool {
        self.events.iter().any(|entry| entry_matches(entry, event_type))
    }
}

/// Whether an entry of a webhook's `events` covers a type: a name, `*`, or `Prefix.*`.
pub fn entry_matches(entry: &str, event_type: &str) -> bool {
    match entry.strip_suffix('*') {
        Some(prefix) => event_type.starts_with(prefix) && !event_type.starts_with(RESERVED_PREFIX),
        None => entry == event_type,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wildcards_match_all_but_notices() {
        for (entry, event_type, expected) in [
            ("Vendor.Created", "Vendor.Created", true),
            ("Vendor.Created", "vendor.created", false),
            ("Vendor.*", "Vendor.Risk.Changed", true),
            ("Vendor.*", "Vendors.Created", false),
            ("*", "anything", true),
            ("*", "cablegram.webhook.failing", false),
            ("cablegram.*", "cablegram.webhook.failing", false),
            ("cablegram.webhook.failing", "cablegram.webhook.failing", true),
        ] {
            assert_eq!(entry_matches(entry, event_type), expected, "{entry} {event_type}");
        }
    }
}

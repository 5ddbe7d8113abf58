//! Decides which of an org's webhooks an event goes to.

use std::cell::LazyCell;

use crate::{
    envelope::Envelope,
    event::RESERVED_PREFIX,
    filter::{Budget, Document, Filter},
    id::WebhookId,
};

const ENTRIES_COMPARED_PER_STEP: usize = 16;

/// What fan-out needs to know about a webhook that is not archived.
#[derive(Clone, Debug)]
pub struct Subscription {
    pub webhook_id: WebhookId,
    pub events: Vec<String>,
    pub filter: Option<Filter>,
    pub enabled: bool,
    pub ordered: bool,
    pub pull: bool,
    /// See [`crate::endpoint::SealedEndpoint::epoch`].
    pub epoch: i32,
}

/// A snapshot of an org's subscriptions. `version` shows whether a cached copy is stale.
#[derive(Clone, Debug, Default)]
pub struct Routing {
    pub version: i64,
    pub subscriptions: Vec<Subscription>,
}

impl Routing {
    pub fn find(&self, webhook_id: WebhookId) -> Option<&Subscription> {
        self.subscriptions.iter().find(|subscription| subscription.webhook_id == webhook_id)
    }

    /// The enabled webhooks that match an event. Its envelope is built only if a filter needs it.
    pub fn fan_out(
        &self,
        event_type: &str,
        envelope: impl FnOnce() -> Envelope,
    ) -> Vec<&Subscription> {
        let positions = self.positions_matching(event_type, envelope, &Budget::unlimited());
        positions.into_iter().flatten().map(|position| &self.subscriptions[position]).collect()
    }

    /// [`Routing::fan_out`] as positions in `subscriptions`. `None` if the budget is exceeded.
    pub(crate) fn positions_matching(
        &self,
        event_type: &str,
        envelope: impl FnOnce() -> Envelope,
        budget: &Budget,
    ) -> Option<Vec<usize>> {
        let envelope = LazyCell::new(envelope);
        let text = LazyCell::new(|| envelope.body_text());
        let document = LazyCell::new(|| Document::new(&text));
        let mut positions = Vec::new();
        for (position, subscription) in self.subscriptions.iter().enumerate() {
            budget.spend(1 + subscription.events.len() / ENTRIES_COMPARED_PER_STEP).then_some(())?;
            let matches = match &subscription.filter {
                _ if !subscription.enabled || !subscription.lists(event_type) => false,
                Some(filter) => filter.matches_within(&document, budget)?,
                None => true,
            };
            positions.extend(matches.then_some(position));
        }
        Some(positions)
    }

    /// About how many bytes of memory it takes.
    pub fn size(&self) -> usize {
        let size_of_one = |it: &Subscription| Subscription::size(&it.events, it.filter.as_ref());
        size_of::<Self>() + self.subscriptions.iter().map(size_of_one).sum::<usize>()
    }
}

impl Subscription {
    /// About how many bytes of memory one with these fields takes.
    pub fn size(events: &[String], filter: Option<&Filter>) -> usize {
        let entries: usize = events.iter().map(|entry| size_of::<String>() + entry.len()).sum();
        size_of::<Self>() + entries + filter.map_or(0, Filter::size)
    }

    /// Whether the webhook subscribes to this event type.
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

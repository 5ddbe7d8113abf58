//! Matches an event against its org's webhooks, ahead of the commit that stores it.

use std::sync::Arc;

use chrono::{DateTime, SubsecRound, Utc};

use crate::labels::{Labels, WebhookChannels, channels_match};
use crate::{envelope::Envelope, event::NewEvent, filter::Budget, id::EventId, routing::Routing};

/// The webhooks that match one event. A filter can see the event's id and time, so those are fixed
/// here too.
#[derive(Clone, Debug)]
pub struct FanOut {
    pub(crate) id: EventId,
    pub(crate) occurred_at: DateTime<Utc>,
    /// Positions in the routing's subscriptions. Empty for an event that names its webhook.
    pub(crate) positions: Vec<usize>,
    pub(crate) labels: Option<Arc<Labels>>,
}

impl FanOut {
    /// `None` if the budget is exceeded.
    pub fn of(event: &NewEvent, routing: &Routing, budget: &Budget) -> Option<Self> {
        let id = EventId::generate();
        let occurred_at = event.occurred_at.unwrap_or_else(|| id.created_at()).trunc_subsecs(0);
        let envelope =
            || Envelope::new(id.to_string(), &event.event_type, occurred_at, event.data.as_bytes());
        let positions = match event.target {
            Some(_) => Vec::new(),
            None => routing.positions_matching(&event.event_type, envelope, budget)?,
        };
        Some(Self { id, occurred_at, positions, labels: None })
    }

    /// Leaves out the webhooks whose channels the event is not in. `None` if the budget is exceeded.
    pub fn with_labels(
        mut self,
        labels: Option<Arc<Labels>>,
        routing: &Routing,
        channels: &WebhookChannels,
        budget: &Budget,
    ) -> Option<Self> {
        if !channels.is_empty() {
            let own = labels.as_ref().map_or(&[][..], |labels| &labels.channels);
            budget.spend(self.positions.len() * (1 + own.len())).then_some(())?;
            self.positions.retain(|position| {
                let webhook = routing.subscriptions.get(*position);
                let of_webhook = webhook.and_then(|webhook| channels.get(&webhook.webhook_id));
                of_webhook.is_none_or(|of_webhook| channels_match(of_webhook, own))
            });
        }
        Some(Self { labels, ..self })
    }

    pub fn match_count(&self) -> usize {
        self.positions.len()
    }
}

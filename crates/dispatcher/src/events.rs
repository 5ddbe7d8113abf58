//! The channel on which tasks report to the scheduler.

use std::time::Duration;

use cablegram_core::id::WebhookId;
use chrono::Utc;
use tokio::sync::mpsc;

use crate::send::{Payload, Target};

/// A delivery that a chore queues is due from the start of the chore's transaction.
const CHORE_DURATION: Duration = Duration::from_secs(5);

pub type Event = cablegram_scheduler::Event<Target, Payload>;
pub type EventReceiver = mpsc::UnboundedReceiver<Event>;

/// The channel needs no bound of its own. An action sends one event, and the scheduler's budget
/// bounds the actions; the sweep and housekeeping wait for the database between their events.
pub fn channel() -> (EventSender, EventReceiver) {
    let (sender, receiver) = mpsc::unbounded_channel();
    (EventSender(sender), receiver)
}

#[derive(Clone)]
pub struct EventSender(mpsc::UnboundedSender<Event>);

impl EventSender {
    /// Says that a chore has just queued deliveries for this webhook.
    pub fn queued(&self, webhook_id: WebhookId) {
        self.send(Event::Queued { webhook_id, from: Utc::now() - CHORE_DURATION });
    }

    pub fn send(&self, event: Event) {
        if self.0.send(event).is_err() {
            tracing::debug!("the scheduler has shut down, and needs no more events");
        }
    }
}

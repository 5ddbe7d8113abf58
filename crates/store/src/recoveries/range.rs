//! Which events a recovery covers.

use cablegram_core::id::{EventId, OrgId, WebhookId};
use chrono::{DateTime, TimeDelta, Utc};

/// Each covers the deliveries that ended without success.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Coverage {
    /// And the matching events that never went to the webhook.
    AllMissed,
    /// And, at once, the deliveries that wait for a retry.
    Failed,
    /// Both.
    MissedAndRetrying,
}

#[derive(Clone, Copy, Debug)]
pub struct Range {
    pub org_id: OrgId,
    pub webhook_id: WebhookId,
    pub coverage: Coverage,
    /// The events still to be examined have ids between these two, both excluded.
    pub(super) after: EventId,
    pub(super) before: EventId,
    pub(super) is_newest_first: bool,
    /// To the end of this second.
    pub until: DateTime<Utc>,
}

impl Range {
    /// The events accepted from `since` to `until`, both included, but none accepted after this call.
    pub fn new(
        org_id: OrgId,
        webhook_id: WebhookId,
        since: DateTime<Utc>,
        until: Option<DateTime<Utc>>,
        coverage: Coverage,
    ) -> Self {
        // Times are whole seconds, so `until` includes all of its second.
        let end = until.and_then(|until| until.checked_add_signed(TimeDelta::seconds(1)));
        let now = EventId::generate();
        Self {
            org_id,
            webhook_id,
            coverage,
            after: EventId::first_at(since),
            before: end.map_or(now, |end| EventId::first_at(end).min(now)),
            is_newest_first: false,
            until: until.unwrap_or(now.created_at()),
        }
    }

    pub fn newest_first(self) -> Self {
        Self { is_newest_first: true, ..self }
    }

    /// Leaves out the events that have been examined, of which `last` was the last.
    pub fn skip_past(&mut self, last: EventId) {
        *(if self.is_newest_first { &mut self.before } else { &mut self.after }) = last;
    }

    pub fn since(&self) -> DateTime<Utc> {
        self.after.created_at()
    }
}

//! The stored outages, as `cablegram_core::outage` defines them. Recording a result extends or ends
//! one; the statements here say which are confirmed.

use std::time::Duration;

use cablegram_core::outage;

/// An outage that has had no failure for longer than [`Self::max_gap`] is over.
pub struct Lasting {
    /// The least time from its first failure to its latest.
    pub period: Duration,
    pub max_gap: Duration,
}

impl Lasting {
    pub fn new(period: Duration, retry_schedule: &[Duration]) -> Self {
        Self { period, max_gap: outage::max_gap(retry_schedule, Duration::MAX) }
    }
}

/// SQL, on a row `c` of `webhook_counters`: its outage is [`Lasting`].
pub(super) const IS_LASTING: &str = "(
    c.failing_since IS NOT NULL
    AND date_part('epoch', c.failing_until - c.failing_since) >= :period_seconds
    AND date_part('epoch', now() - c.failing_until) <= :max_gap_seconds)";

/// SQL, likewise: its outage is confirmed. The ORDER BY keeps the planner on the index `queue_due`.
pub(super) const IS_CONFIRMED: &str = "(
    cardinality(c.failed_event_ids) >= :confirming_events
    OR (SELECT true FROM queue WHERE webhook_id = c.webhook_id AND due_at <= now() AND step = 0
        ORDER BY due_at LIMIT 1) IS NULL)";

/// The text of a `.sql` file, with `{is_lasting}` and `{is_confirmed}` filled in.
macro_rules! with_outage_tests {
    ($file:literal) => {{
        use $crate::health::outages::{IS_CONFIRMED, IS_LASTING};
        const PARTLY: &str =
            const_format::str_replace!(include_str!($file), "{is_lasting}", IS_LASTING);
        const_format::str_replace!(PARTLY, "{is_confirmed}", IS_CONFIRMED)
    }};
}
pub(super) use with_outage_tests;

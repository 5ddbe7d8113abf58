//! Remembers where each pull webhook's queue begins.
//!
//! Before that lie the rows of finished deliveries, which a search from the start has to pass for as
//! long as an old snapshot keeps them. A cursor is only a hint, so it expires.

use std::collections::HashMap;
use std::time::Duration;

use cablegram_core::id::WebhookId;
use chrono::{DateTime, Utc};
use tokio::time::Instant;

/// Searches from the start get one part in this many of the time. While they are quick, most are such.
const FULL_SEARCH_TIME_DIVISOR: u32 = 20;
const MAX_LIFETIME: Duration = Duration::from_secs(60);

#[derive(Default)]
pub struct PullCursors(HashMap<WebhookId, Cursor>);

struct Cursor {
    position: DateTime<Utc>,
    expires_at: Instant,
}

impl PullCursors {
    pub fn get(&self, webhook: WebhookId, now: Instant) -> Option<DateTime<Utc>> {
        self.0.get(&webhook).filter(|cursor| now < cursor.expires_at).map(|cursor| cursor.position)
    }

    /// After a search from the start, which took `duration`.
    pub fn restart(&mut self, webhook: WebhookId, position: DateTime<Utc>, duration: Duration) {
        let expires_at = Instant::now() + (duration * FULL_SEARCH_TIME_DIVISOR).min(MAX_LIFETIME);
        self.0.insert(webhook, Cursor { position, expires_at });
    }

    /// After a search from `from`. If the cursor has changed since, it may know of earlier work.
    pub fn advance(&mut self, webhook: WebhookId, from: DateTime<Utc>, to: DateTime<Utc>) {
        if let Some(cursor) = self.0.get_mut(&webhook).filter(|cursor| cursor.position == from) {
            cursor.position = to;
        }
    }

    pub fn remove_expired(&mut self, now: Instant) {
        self.0.retain(|_, cursor| now < cursor.expires_at);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cursor_advances_only_from_where_it_is_and_then_expires() {
        let (mut cursors, webhook) = (PullCursors::default(), WebhookId::generate());
        let [first, second, third] = [1, 2, 3].map(DateTime::from_timestamp_nanos);
        let now = Instant::now();
        cursors.restart(webhook, first, Duration::from_secs(1));

        cursors.advance(webhook, second, third);
        assert_eq!(cursors.get(webhook, now), Some(first));
        cursors.advance(webhook, first, second);
        assert_eq!(cursors.get(webhook, now), Some(second));
        assert_eq!(cursors.get(webhook, Instant::now() + Duration::from_secs(20)), None);
    }
}

//! A stored webhook.

use cablegram_core::id::WebhookId;
use cablegram_core::status::{AttemptStatus, LaneState};
use chrono::{DateTime, Utc};

use super::config::Config;
use crate::formats::NamedFormat;
use crate::health::Condition;

#[derive(Clone)]
pub struct Webhook {
    pub id: WebhookId,
    pub config: Config,
    pub format: NamedFormat,
    pub condition: Condition,
    pub stats: Stats,
    pub created_at: DateTime<Utc>,
    pub updated_at: DateTime<Utc>,
    pub modified_by: Option<String>,
    pub modified_via: Option<String>,
}

/// Statistics of a webhook's attempts, and the state of its lane.
#[derive(Clone, Debug)]
pub struct Stats {
    pub attempt_count: i64,
    /// Those that rates are taken of: all but the skipped ones, and those that failed on our side.
    pub rated_count: i64,
    /// Attempts that got any response.
    pub delivered_count: i64,
    /// Attempts that got a 2xx.
    pub succeeded_count: i64,
    pub last_status: Option<AttemptStatus>,
    pub last_success_at: Option<DateTime<Utc>>,
    pub last_failure_at: Option<DateTime<Utc>>,
    pub consecutive_failures: i64,
    pub failing_since: Option<DateTime<Utc>>,
    pub state: LaneState,
    pub paused_until: Option<DateTime<Utc>>,
}

//! Stores the state of lanes, for the API to show.

use std::time::Duration;

use cablegram_core::id::WebhookId;

use crate::db::Db;
use crate::error::Result;
use crate::sql::{column, sql};

/// How much longer a lane is paused or throttled, if it is.
pub struct LaneReport {
    pub webhook_id: WebhookId,
    pub paused_for: Option<Duration>,
    pub throttled_for: Option<Duration>,
}

pub async fn report_lanes(db: &impl Db, reports: &[LaneReport]) -> Result<()> {
    let seconds = |duration: Option<Duration>| duration.as_ref().map(Duration::as_secs_f64);
    let statement = sql!(
        include_str!("report_lanes.sql"),
        webhook_ids = column(reports, |report| report.webhook_id),
        paused_seconds = column(reports, |report| seconds(report.paused_for)),
        throttled_seconds = column(reports, |report| seconds(report.throttled_for)),
    );
    db.execute(statement).await.map(drop)
}

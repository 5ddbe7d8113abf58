//! Disables webhooks automatically.

use cablegram_core::{
    id::{AuditId, WebhookId},
    outage::CONFIRMING_EVENTS,
    status::DisabledReason,
};

use super::outages::{Lasting, with_outage_tests};
use crate::db::Db;
use crate::error::Result;
use crate::sql::{column, sql};

/// The enabled webhooks whose outage is confirmed and `lasting`, or that have had no pull for as long.
pub async fn webhooks_to_disable(
    db: &impl Db,
    lasting: &Lasting,
    limit: i64,
) -> Result<Vec<WebhookId>> {
    let statement = sql!(
        with_outage_tests!("webhooks_to_disable.sql"),
        period_seconds = lasting.period.as_secs_f64(),
        max_gap_seconds = lasting.max_gap.as_secs_f64(),
        confirming_events = CONFIRMING_EVENTS as i32,
        limit = limit,
    );
    db.values("webhook_id", statement).await
}

/// Gives one last attempt, at once, to the failed delivery that blocks each ordered webhook whose
/// outage is `lasting`. `retries` is the length of the retry schedule. Returns those webhooks.
pub async fn cut_retries_short(
    db: &impl Db,
    lasting: &Lasting,
    retries: usize,
) -> Result<Vec<WebhookId>> {
    let statement = sql!(
        with_outage_tests!("cut_retries_short.sql"),
        period_seconds = lasting.period.as_secs_f64(),
        max_gap_seconds = lasting.max_gap.as_secs_f64(),
        last_step = retries as i32,
    );
    db.values("webhook_id", statement).await
}

/// Who gets a notice that a webhook was disabled.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Notify {
    Org,
    Nobody,
}

/// Disables those of one org's webhooks that are enabled, and writes their audit entries.
pub async fn disable(
    db: &impl Db,
    webhooks: &[WebhookId],
    reason: DisabledReason,
    notify: Notify,
) -> Result<()> {
    let statement = sql!(
        include_str!("disable.sql"),
        webhook_ids = webhooks,
        reason = reason,
        notify = notify == Notify::Org,
        audit_ids = column(webhooks, |_| AuditId::generate()),
        resource_ids = column(webhooks, WebhookId::to_string),
    );
    db.execute(statement).await.map(drop)
}

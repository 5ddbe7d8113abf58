//! Shifts stored times, instead of waiting hours or days. These are the test's only direct
//! writes to the database: every row is created by the programs.

use cablegram_dev_e2e::Webhook;
use tokio_postgres::Client;

/// Makes the webhook's failures have begun `hours` earlier.
pub async fn backdate_failures(sql: &Client, webhook: &Webhook, hours: u32) {
    let update = format!(
        "UPDATE webhook_counters SET failing_since = failing_since - interval '{hours} hours'
         WHERE failing_since IS NOT NULL"
    );
    update_webhook(sql, webhook, &update).await;
}

/// Makes the webhook's next attempt the first of a new hour.
pub async fn backdate_hourly_counters(sql: &Client, webhook: &Webhook) {
    let update =
        "UPDATE webhook_counters SET hour = hour - interval '3 hours' WHERE hour IS NOT NULL";
    update_webhook(sql, webhook, update).await;
}

/// Keeps the webhook's leased deliveries `sending` for the rest of the test.
pub async fn extend_leases(sql: &Client, webhook: &Webhook) {
    let update = "UPDATE queue SET lease_until = now() + interval '1 day' WHERE lease IS NOT NULL";
    update_webhook(sql, webhook, update).await;
}

pub async fn make_retries_due(sql: &Client, webhook: &Webhook) {
    update_webhook(sql, webhook, "UPDATE queue SET due_at = now() WHERE attempt_count > 0").await;
}

/// Makes an event without attempts `hours` older, and returns its new id, which holds its time.
pub async fn backdate_event(sql: &Client, event: &str, hours: u128) -> String {
    let (prefix, id) = event.rsplit_once('_').unwrap();
    let older = u128::from_str_radix(id, 16).unwrap() - ((hours * 3_600_000) << 80);
    for (table, column) in [("events", "id"), ("deliveries", "event_id"), ("queue", "event_id")] {
        let update =
            format!("UPDATE {table} SET {column} = '{older:032x}' WHERE {column} = '{id}'");
        sql.batch_execute(&update).await.unwrap();
    }
    format!("{prefix}_{older:032x}")
}

/// Runs `update`, which ends in a `WHERE` clause, on the webhook's rows.
async fn update_webhook(sql: &Client, webhook: &Webhook, update: &str) {
    let (_, uuid) = webhook.id.rsplit_once('_').unwrap();
    let statement = format!("{update} AND webhook_id = $1::text::uuid");
    let rows = sql.execute(&statement, &[&uuid]).await.unwrap();
    assert!(rows > 0, "no row of {} matched: {update}", webhook.id);
}

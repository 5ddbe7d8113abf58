//! Sweeping and measuring the queue, manual retries, and cancelling.

use std::time::Duration;

use cablegram_core::attempt::Attempt;
use cablegram_core::event::NewEvent;
use cablegram_core::id::DeliveryId;
use cablegram_core::status::DisabledReason;
use cablegram_store::queue::Backlog;
use cablegram_store::webhooks::Config;
use cablegram_store::{claims, overview, queue};
use serde_json::json;

use crate::fixtures::*;

#[tokio::test]
async fn the_backlog_sees_what_is_due() {
    let f = Fixture::new().await;
    f.publish(&[NewEvent { deliver_at: Some(year(2102)), ..event("later") }]).await;
    f.publish_each::<2>().await;
    f.publish(&[NewEvent { is_test: true, ..event("test") }]).await;

    let of_org = overview::backlogs(&f.store).await.unwrap().deepest.remove(0);
    assert_eq!((of_org.org, &*of_org.org_name, of_org.open, of_org.due), (f.org, "Acme", 4, 2));
    let backlog = queue::backlog(&f.store, &Backlog::default()).await.unwrap();
    assert!((backlog.due, backlog.sendable) == (2, 2) && !backlog.oldest_age.is_zero());
    f.save(f.webhook, &Config { ordered: true, ..config() }).await;
    let backlog = queue::backlog(&f.store, &Backlog::default()).await.unwrap();
    assert_eq!((backlog.due, backlog.sendable), (2, 0));

    assert!(!queue::row_counts(&f.store).await.unwrap().needs_vacuum());
    queue::vacuum(&f.store).await.unwrap();
}

#[tokio::test]
async fn a_manual_retry_queues_an_urgent_attempt_whether_or_not_the_delivery_has_ended() {
    let f = Fixture::new().await;
    f.db.execute("UPDATE webhooks SET epoch = 5").await;
    let [ended, open] = f.publish_each().await;
    f.attempt(ended, 500, RETRY_NOW).await;
    f.attempt(ended, 200, SUCCEEDED).await;

    let tx = f.store.begin().await.unwrap();
    assert!(queue::request_retry(&tx, f.org, ended.delivery).await.unwrap());
    assert!(queue::request_retry(&tx, f.org, open.delivery).await.unwrap());
    assert!(!queue::request_retry(&tx, f.org, DeliveryId::generate()).await.unwrap());
    tx.commit().await.unwrap();

    let queued = "SELECT event_id, epoch, size, attempt_count, urgent, succeeded,
                         due_at IS NOT NULL AS scheduled
                  FROM queue ORDER BY delivery_id";
    assert_eq!(
        f.db.json(queued).await,
        json!([
            {"event_id": ended.event.uuid(), "epoch": 5, "size": 7, "attempt_count": 2,
             "urgent": 1, "succeeded": true, "scheduled": false},
            {"event_id": open.event.uuid(), "epoch": 5, "size": 7, "attempt_count": 0,
             "urgent": 1, "succeeded": false, "scheduled": true},
        ])
    );
}

#[tokio::test]
async fn cancelling_ends_once_the_earlier_deliveries_are_recorded() {
    let f = Fixture::new().await;
    let published = f.publish_each::<2>().await;
    f.save(f.webhook, &Config { disabled_reason: Some(DisabledReason::Manual), ..config() }).await;
    let is_cancelling_after = async |grace_period| {
        queue::finish_cancelling(&f.store, f.org, grace_period).await.unwrap();
        queue::cancelling_orgs(&f.store, None, 9).await.unwrap() == [f.org]
    };

    for expected in published {
        assert!(is_cancelling_after(Duration::ZERO).await);
        let claims = claims::claim_cancelled(&f.store, f.org, 1, HOUR).await.unwrap();
        assert_eq!((claims.len(), claims[0].delivery_id), (1, expected.delivery));
        f.record(&[Attempt::skipped(claims[0])]).await;
    }
    assert!(is_cancelling_after(HOUR).await);
    assert!(!is_cancelling_after(Duration::ZERO).await);
    assert_eq!(f.db.count("deliveries WHERE ended_as = 'cancelled'").await, 2);
}

#[tokio::test]
async fn a_scheduled_event_is_cancelled_only_if_it_falls_due_while_its_webhook_is_disabled() {
    let f = Fixture::new().await;
    let scheduled = || NewEvent { deliver_at: Some(year(2102)), ..event("later") };
    let published = f.publish(&[scheduled(), scheduled()]).await;
    let cancel = async || {
        queue::resume_cancelling(&f.store).await.unwrap();
        let claims = claims::claim_cancelled(&f.store, f.org, 9, HOUR).await.unwrap();
        f.record(&Vec::from_iter(claims.iter().copied().map(Attempt::skipped))).await;
        queue::finish_cancelling(&f.store, f.org, Duration::ZERO).await.unwrap();
        assert!(!queue::any_cancelling(&f.store).await.unwrap());
        Vec::from_iter(claims.iter().map(|claim| claim.delivery_id))
    };
    f.save(f.webhook, &Config { disabled_reason: Some(DisabledReason::Manual), ..config() }).await;
    assert_eq!(cancel().await, []);
    assert_eq!(f.db.count("webhooks WHERE cancel_at = '2102-01-01Z'").await, 1);

    f.db.execute(&format!(
        "UPDATE webhooks SET cancel_at = now();
         UPDATE queue SET due_at = now() WHERE delivery_id = '{}'",
        published[0].delivery.uuid()
    ))
    .await;
    f.save(f.webhook, &config()).await;
    assert_eq!(cancel().await, [published[0].delivery]);

    let tx = f.store.begin().await.unwrap();
    queue::request_retry(&tx, f.org, published[1].delivery).await.unwrap();
    tx.commit().await.unwrap();
    assert_eq!(f.db.count("queue WHERE due_at = '2102-01-01Z'").await, 1);
}

/// Adds webhooks, each with `deliveries` that have been due for a minute.
async fn seed_backlog(f: &Fixture, webhooks: usize, deliveries: usize) {
    f.db.execute(&format!(
        "INSERT INTO webhooks (id, org_id, url, events, secret)
         SELECT gen_random_uuid(), org_id, url, events, secret
         FROM webhooks, generate_series(2, {webhooks});
         INSERT INTO queue (delivery_id, org_id, webhook_id, event_id, epoch, size, due_at)
         SELECT gen_random_uuid(), org_id, id, id, 0, 0, now() - interval '1 minute'
         FROM webhooks, generate_series(1, {deliveries});
         ANALYZE queue"
    ))
    .await;
}

#[tokio::test]
async fn a_large_backlog_is_estimated_from_a_bounded_read() {
    let f = Fixture::new().await;
    seed_backlog(&f, 1200, 100).await;
    f.db.execute(
        "UPDATE queue SET due_at = now() - interval '1 day'
         WHERE delivery_id = (SELECT delivery_id FROM queue ORDER BY webhook_id DESC LIMIT 1)",
    )
    .await;
    let mut backlog = Backlog::default();

    for measurement in 1..=5 {
        let measure = async |store| backlog = queue::backlog(&store, &backlog).await.unwrap();
        let rows_read = f.db.rows_read(measure).await;
        assert!(rows_read < 45_000, "{rows_read}");
        assert!((80_000..160_000).contains(&backlog.sendable), "{}", backlog.sendable);
        // The third walk reaches the last webhook, and the later ones keep it.
        assert!(measurement < 3 || backlog.oldest_age > HOUR);
    }
    let overview = overview::backlogs(&f.store).await.unwrap();
    assert!(overview.is_estimate && (80_000..160_000).contains(&overview.due));
}

#[tokio::test]
async fn the_backlog_is_measured_without_walking_dead_rows() {
    let f = Fixture::new().await;
    seed_backlog(&f, 1, 120_000).await;
    let backup = crate::database::connect(f.db.url.as_str()).await;
    backup.batch_execute("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT FROM orgs").await.unwrap();
    f.db.execute("DELETE FROM queue").await;

    let measure = async |store| {
        assert_eq!(queue::backlog(&store, &Backlog::default()).await.unwrap().due, 0);
    };
    let rows_read = f.db.rows_read(measure).await;
    assert!(rows_read < 20_000, "{rows_read}");
}

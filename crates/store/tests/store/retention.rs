//! Deleting old history, expired rows and erased orgs.

use cablegram_core::event::NewEvent;
use cablegram_core::id::OrgId;
use cablegram_store::retention::{self, Reason};
use cablegram_store::{Store, orgs};
use serde_json::json;

use crate::fixtures::*;

/// Gives the next org its turn, and returns it.
async fn take_turn(store: &Store, reason: Reason) -> Option<OrgId> {
    let turn = retention::next_turn(store, reason, &[]).await.unwrap()?;
    let tx = retention::begin_deletion(store).await.unwrap();
    match reason {
        Reason::Retention => retention::delete_old_events(&tx, &turn, year(2102)).await.unwrap(),
        Reason::Payloads => {
            retention::erase_old_payloads(&tx, &turn, year(2102), Default::default()).await.unwrap()
        }
        Reason::Erasure => retention::erase_batch(&tx, &turn).await.unwrap(),
    };
    tx.commit().await.unwrap();
    Some(turn.org)
}

/// The orgs in the order that they are served, until none waits.
async fn take_all_turns(store: &Store, reason: Reason) -> Vec<OrgId> {
    let mut served = Vec::new();
    while let Some(org) = take_turn(store, reason).await {
        served.push(org);
        assert!(served.len() < 100);
    }
    served
}

/// Adds events of 2020, each with a delivery and an attempt for the org's webhook.
async fn seed_history(f: &Fixture, org: OrgId, events: usize) {
    let org = org.uuid();
    f.db.execute(&format!(
        "WITH new AS (
             SELECT org_id, id AS webhook_id,
                    ('01700000' || substr(gen_random_uuid()::text, 9))::uuid AS id
             FROM webhooks, generate_series(1, {events}) WHERE org_id = '{org}'
         ), events AS (
             INSERT INTO events (org_id, id, occurred_at, is_test, event_type, data)
             SELECT org_id, id, now(), false, 'order.paid', '' FROM new
         ), deliveries AS (
             INSERT INTO deliveries SELECT org_id, id, webhook_id, id FROM new
         )
         INSERT INTO attempts (org_id, id, webhook_id, event_id, delivery_id, attempted_at, number,
                               succeeded, pulled, status)
         SELECT org_id, id, webhook_id, id, id, now(), 1, true, false, 'delivered' FROM new;
         ANALYZE"
    ))
    .await;
}

/// Marks the org, as of longer ago than the grace period.
async fn mark_erased(f: &Fixture, org: OrgId) {
    let tx = f.store.begin().await.unwrap();
    assert!(orgs::begin_erasing(&tx, org).await.unwrap());
    tx.commit().await.unwrap();
    f.db.execute("UPDATE orgs SET erased_at = erased_at - interval '1 minute'").await;
}

#[tokio::test]
async fn old_events_go_unless_they_are_open_and_the_counters_follow() {
    let f = Fixture::new().await;
    let [finished, open] = f.publish_each().await;
    f.attempt(finished, 500, RETRY_NOW).await;
    f.attempt(finished, 200, SUCCEEDED).await;
    f.attempt(open, 500, RETRY_NOW).await;
    retention::find_old_events(&f.store, None, year(2001)).await.unwrap();
    assert!(!retention::any_waiting(&f.store, Reason::Retention).await.unwrap());

    retention::find_old_events(&f.store, None, year(2102)).await.unwrap();
    assert_eq!(take_all_turns(&f.store, Reason::Retention).await, [f.org]);

    assert_eq!(f.db.json("SELECT id FROM events").await, json!([{"id": open.event.uuid()}]));
    assert_eq!((f.db.count("deliveries").await, f.db.count("attempts").await), (1, 1));
    let stats = f.find_webhook().await.stats;
    assert_eq!([stats.attempt_count, stats.delivered_count, stats.succeeded_count], [1, 1, 0]);
}

#[tokio::test]
async fn only_expired_rows_are_deleted() {
    let f = Fixture::new().await;
    let keyed = |key: &str| NewEvent { idempotency_key: Some(key.into()), ..event("order.paid") };
    f.publish(&[keyed("old"), keyed("new")]).await;
    f.db.execute("UPDATE idempotency_keys SET expires_at = now() WHERE key = 'old'").await;

    let tx = f.store.begin().await.unwrap();
    assert!(!retention::delete_expired(&tx, None).await.unwrap());
    tx.commit().await.unwrap();
    assert_eq!(f.db.json("SELECT key FROM idempotency_keys").await, json!([{"key": "new"}]));
}

#[tokio::test]
async fn erasing_leaves_nothing_of_an_org() {
    let f = Fixture::new().await;
    let [published] = f.publish_each().await;
    f.attempt(published, 500, RETRY_NOW).await;
    mark_erased(&f, f.org).await;
    assert!(orgs::find(&f.store, f.org).await.unwrap().is_none());

    take_all_turns(&f.store, Reason::Erasure).await;

    for table in
        ["queue", "attempts", "deliveries", "events", "webhooks", "orgs WHERE name = 'Acme'"]
    {
        assert_eq!(f.db.count(table).await, 0, "{table}");
    }
}

#[tokio::test]
async fn the_search_for_old_events_goes_round_all_orgs_a_page_at_a_time() {
    let f = Fixture::new().await;
    f.db.execute(
        "INSERT INTO orgs (id, name) SELECT gen_random_uuid(), '' FROM generate_series(1, 2500);
         INSERT INTO events (org_id, id, occurred_at, is_test, event_type, data)
         SELECT id, '01700000-0000-7000-8000-000000000000', now(), false, '', '' FROM orgs",
    )
    .await;

    let mut cursor = None;
    for waiting in [1000, 2000, 2502] {
        cursor = retention::find_old_events(&f.store, cursor, year(2102)).await.unwrap();
        assert_eq!(f.db.count("deletion_turns").await, waiting);
    }
    assert_eq!(cursor, None);
}

#[tokio::test]
async fn an_org_with_much_to_delete_gets_one_batch_before_the_next_org() {
    for reason in [Reason::Retention, Reason::Payloads, Reason::Erasure] {
        let f = Fixture::new().await;
        let (other, _) = f.another_org().await;
        for org in [f.org, other] {
            seed_history(&f, org, 1200).await;
            match reason {
                Reason::Retention => {
                    retention::find_old_events(&f.store, None, year(2102)).await.unwrap();
                }
                Reason::Payloads => {
                    retention::find_old_payloads(&f.store, None, year(2102)).await.unwrap();
                }
                Reason::Erasure => mark_erased(&f, org).await,
            }
        }

        assert_eq!(take_all_turns(&f.store, reason).await[..6], [f.org, other].repeat(3));
        let is_kept = matches!(reason, Reason::Payloads);
        assert_eq!(f.db.count("events").await, if is_kept { 2400 } else { 0 });
        assert_eq!(f.db.count("events WHERE expunged IS NULL").await, 0);
    }
}

#[tokio::test]
async fn erasing_an_org_reads_about_its_own_rows() {
    let f = Fixture::new().await;
    seed_history(&f, f.another_org().await.0, 45_000).await;
    seed_history(&f, f.org, 5000).await;
    mark_erased(&f, f.org).await;

    let erase = async |store| drop(take_all_turns(&store, Reason::Erasure).await);
    let rows_read = f.db.rows_read(erase).await;

    let own_rows = 3 * 5000;
    assert!(rows_read < 4 * own_rows, "{rows_read}");
    assert_eq!(f.db.count("attempts").await, 45_000);
}

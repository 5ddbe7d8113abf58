//! Resending what a webhook missed.

use std::time::Duration;

use cablegram_core::id::{OrgId, RecoveryId, WebhookId};
use cablegram_store::Transaction;
use cablegram_store::recoveries::{
    self, Batch, Coverage, Limits, MissedAs, Range, Recovery, Subscriber,
};
use cablegram_store::webhooks::Config;
use serde_json::json;

use crate::fixtures::*;

async fn start(f: &Fixture, org: OrgId, webhook: WebhookId) -> RecoveryId {
    let range = Range::new(org, webhook, year(2001), None, Coverage::AllMissed);
    recoveries::start(&f.store, &range).await.unwrap()
}

async fn next_missed(tx: &Transaction, recovery: &Recovery) -> Batch {
    let webhook = Subscriber::load(tx, &recovery.range).await.unwrap().unwrap();
    let limits = Limits { events: 10, missed: 10, time: Duration::MAX };
    recoveries::next_missed(tx, &recovery.range, &webhook, limits).await.unwrap()
}

#[tokio::test]
async fn a_recovery_requeues_failed_deliveries_and_creates_missing_ones() {
    let f = Fixture::with(Config { events: vec!["order.*".into()], ..config() }).await;
    let [succeeded, failed] = f.publish_each().await;
    f.attempt(succeeded, 200, SUCCEEDED).await;
    f.attempt(failed, 500, EXHAUSTED).await;
    f.publish(&[event("missed")]).await;
    let id = start(&f, f.org, f.webhook).await;
    f.publish(&[event("too late")]).await;
    f.db.execute("UPDATE webhooks SET events = '{*}'").await;
    assert!(recoveries::any_in_progress(&f.store).await.unwrap());

    let tx = f.store.begin().await.unwrap();
    let recovery = loop {
        let recovery = recoveries::lock_next(&tx, 10).await.unwrap().unwrap();
        if !recovery.is_counting {
            break recovery;
        }
        let batch = next_missed(&tx, &recovery).await;
        recoveries::advance_count(&tx, &recovery, &batch).await.unwrap();
    };
    assert_eq!((recovery.id, recovery.range.org_id), (id, f.org));
    let found = next_missed(&tx, &recovery).await.missed;
    let kinds = Vec::from_iter(found.iter().map(|it| it.kind));
    assert_eq!(kinds, [MissedAs::Unsuccessful, MissedAs::NeverSent]);
    let (missed, created) = (found[1].event_id, found[1].delivery_id);

    recoveries::resend(&tx, &recovery.range, 5, &found).await.unwrap();
    recoveries::advance(&tx, &recovery, Some(missed), &found).await.unwrap();
    tx.commit().await.unwrap();

    assert_eq!(f.db.count("queue, recoveries WHERE due_at < visited_at").await, 0);
    let queued = "SELECT delivery_id, webhook_id, event_id, epoch, size, attempt_count
                  FROM queue ORDER BY due_at";
    assert_eq!(
        f.db.json(queued).await,
        json!([
            {"delivery_id": failed.delivery.uuid(), "webhook_id": f.webhook.uuid(),
             "event_id": failed.event.uuid(), "epoch": 5, "size": 7, "attempt_count": 1},
            {"delivery_id": created.uuid(), "webhook_id": f.webhook.uuid(),
             "event_id": missed.uuid(), "epoch": 5, "size": 7, "attempt_count": 0},
        ])
    );

    let tx = f.store.begin().await.unwrap();
    assert!(recoveries::lock_next(&tx, 1).await.unwrap().is_none(), "two deliveries are waiting");
    let recovery = recoveries::lock_next(&tx, 2).await.unwrap().unwrap();
    assert_eq!(next_missed(&tx, &recovery).await.cursor, None);
    let progress = recoveries::find(&tx, f.org, f.webhook, id).await.unwrap().unwrap();
    assert_eq!((progress.total, progress.processed), (Some(2), 0));
    recoveries::finish(&tx, &recovery).await.unwrap();
    assert!(!recoveries::any_in_progress(&tx).await.unwrap());
}

#[tokio::test]
async fn old_events_that_were_not_missed_delay_neither_a_preview_nor_the_sending() {
    let f = Fixture::with(Config { events: vec!["order.*".into()], ..config() }).await;
    f.publish(&[0; 30].map(|_| event("unrelated"))).await;
    let [failed] = f.publish_each().await;
    f.attempt(failed, 500, EXHAUSTED).await;
    start(&f, f.org, f.webhook).await;

    let tx = f.store.begin().await.unwrap();
    let next = async || recoveries::lock_next(&tx, 10).await.unwrap().unwrap();
    let mut recovery = next().await;
    let preview = Recovery { range: recovery.range.newest_first(), ..recovery };
    assert_eq!(next_missed(&tx, &preview).await.missed.len(), 1);

    while recovery.is_counting {
        let batch = next_missed(&tx, &recovery).await;
        recoveries::advance_count(&tx, &recovery, &batch).await.unwrap();
        recovery = next().await;
    }
    assert_eq!(next_missed(&tx, &recovery).await.missed.len(), 1);
}

#[tokio::test]
async fn an_org_with_many_recoveries_gets_one_turn() {
    for finishes_at_once in [false, true] {
        let f = Fixture::new().await;
        for _ in 0..3 {
            let webhook = WebhookId::generate();
            f.save(webhook, &config()).await;
            start(&f, f.org, webhook).await;
        }
        let (quiet, its_webhook) = f.another_org().await;
        start(&f, quiet, its_webhook).await;

        for expected in [f.org, quiet, f.org] {
            let tx = f.store.begin().await.unwrap();
            let recovery = recoveries::lock_next(&tx, 10).await.unwrap().unwrap();
            assert_eq!(recovery.range.org_id, expected);
            if finishes_at_once {
                recoveries::finish(&tx, &recovery).await.unwrap();
            }
            tx.commit().await.unwrap();
        }
    }
}

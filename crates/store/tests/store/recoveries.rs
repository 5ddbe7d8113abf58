//! Resending what a webhook missed.

use cablegram_core::id::{DeliveryId, WebhookId};
use cablegram_store::recoveries::{self, Coverage, ExistingDelivery};
use cablegram_store::webhooks::Config;
use serde_json::json;

use crate::fixtures::*;

#[tokio::test]
async fn a_recovery_requeues_failed_deliveries_and_creates_missing_ones() {
    let f = Fixture::with(Config { events: vec!["order.*".into()], ..config() }).await;
    let [succeeded, failed] = f.publish_each().await;
    f.attempt(succeeded, 200, SUCCEEDED).await;
    f.attempt(failed, 500, EXHAUSTED).await;
    f.publish(&[event("missed")]).await;
    let id = recoveries::start(&f.store, f.org, f.webhook, year(2001), None, Coverage::AllMissed)
        .await
        .unwrap();
    f.publish(&[event("too late")]).await;
    assert!(recoveries::any_in_progress(&f.store).await.unwrap());

    let tx = f.store.begin().await.unwrap();
    let recovery = recoveries::lock_next(&tx, 10).await.unwrap().unwrap();
    assert_eq!((recovery.id, recovery.org_id, recovery.webhook_id), (id, f.org, f.webhook));
    let found = recoveries::candidates(&tx, &recovery, 10).await.unwrap();
    assert_eq!(
        found.iter().map(|it| it.delivery).collect::<Vec<_>>(),
        [
            Some(ExistingDelivery::OpenOrSucceeded),
            Some(ExistingDelivery::Unsuccessful(failed.delivery)),
            None
        ]
    );
    assert_eq!((&*found[2].event_type, found[2].is_test, found[2].target), ("missed", false, None));
    let missed = found[2].event_id;
    assert_eq!(recoveries::event_data(&tx, f.org, missed).await.unwrap().unwrap(), br#"{"n":1}"#);

    let created = DeliveryId::generate();
    let deliveries = [(failed.event, failed.delivery), (missed, created)];
    recoveries::resend(&tx, &recovery, 5, &deliveries).await.unwrap();
    recoveries::advance(&tx, &recovery, failed.event).await.unwrap();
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
    assert_eq!(recoveries::candidates(&tx, &recovery, 10).await.unwrap().len(), 1);
    recoveries::finish(&tx, &recovery).await.unwrap();
    assert!(!recoveries::any_in_progress(&tx).await.unwrap());
}

#[tokio::test]
async fn an_org_with_many_recoveries_gets_one_turn() {
    for finishes_at_once in [false, true] {
        let f = Fixture::new().await;
        for _ in 0..3 {
            let webhook = WebhookId::generate();
            f.save(webhook, &config()).await;
            recoveries::start(&f.store, f.org, webhook, year(2001), None, Coverage::AllMissed)
                .await
                .unwrap();
        }
        let (quiet, its_webhook) = f.another_org().await;
        recoveries::start(&f.store, quiet, its_webhook, year(2001), None, Coverage::AllMissed)
            .await
            .unwrap();

        for expected in [f.org, quiet, f.org] {
            let tx = f.store.begin().await.unwrap();
            let recovery = recoveries::lock_next(&tx, 10).await.unwrap().unwrap();
            assert_eq!(recovery.org_id, expected);
            if finishes_at_once {
                recoveries::finish(&tx, &recovery).await.unwrap();
            }
            tx.commit().await.unwrap();
        }
    }
}

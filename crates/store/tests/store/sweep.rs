//! Full and partial sweeps.

use std::time::Duration;

use cablegram_core::attempt::Verdict;
use cablegram_core::event::NewEvent;
use cablegram_store::claims::{self, Selection};
use cablegram_store::queue::{DueWebhook, DueWork, Sweeper};

use crate::fixtures::*;

fn work(found: Vec<DueWebhook>) -> Vec<DueWork> {
    found.into_iter().map(|it| it.work).collect()
}

#[tokio::test]
async fn both_kinds_find_new_work_and_its_first_claimable_delivery() {
    let f = Fixture::new().await;
    let mut sweeper = Sweeper::default();
    f.publish(&[NewEvent { deliver_at: Some(year(2102)), ..event("later") }]).await;
    assert!(sweeper.full(&f.store).await.unwrap().is_empty());

    f.publish_each::<2>().await;
    f.publish(&[NewEvent { is_test: true, ..event("test") }]).await;
    let claimed = f.claim(Selection::OldestDue(2), 0).await;
    claims::release(&f.store, &[claimed[1].claim]).await.unwrap();

    let expected = [DueWork::Scheduled { from: claimed[1].due_at.unwrap() }, DueWork::Urgent];
    for found in [sweeper.partial(&f.store).await, sweeper.full(&f.store).await] {
        let found = found.unwrap();
        assert_eq!(
            (found[0].webhook_id, found[0].org_id, found[0].revision),
            (f.webhook, f.org, 0)
        );
        assert_eq!(work(found), expected);
    }
}

/// Makes the deliveries' ids too old for a partial sweep to take them as new.
async fn publish_long_ago(f: &Fixture) {
    f.publish_each::<1>().await;
    f.db.execute("UPDATE queue SET delivery_id = '00000000-0000-7000-8000-000000000000'").await;
}

#[tokio::test]
async fn partial_sweeps_follow_a_delivery_through_a_retry_and_a_lost_lease() {
    let f = Fixture::new().await;
    let mut sweeper = Sweeper::default();
    publish_long_ago(&f).await;
    let claim = f.claim(Selection::OldestDue(1), 0).await[0].claim;
    assert!(sweeper.full(&f.store).await.unwrap().is_empty());

    f.record(&[answered(claim, 500, Verdict::RetryIn(Duration::from_millis(200)))]).await;
    let retry = async { while sweeper.partial(&f.store).await.unwrap().is_empty() {} };
    tokio::time::timeout(MINUTE, retry).await.unwrap();

    f.claim(Selection::OldestDue(1), 0).await;
    assert!(sweeper.partial(&f.store).await.unwrap().is_empty());
    f.db.execute("UPDATE queue SET lease_until = now()").await;
    assert_eq!(sweeper.partial(&f.store).await.unwrap().len(), 1);
}

#[tokio::test]
async fn partial_sweeps_look_less_often_at_a_webhook_that_makes_no_progress() {
    let f = Fixture::new().await;
    let mut sweeper = Sweeper::default();
    publish_long_ago(&f).await;
    sweeper.full(&f.store).await.unwrap();

    let mut found = Vec::new();
    for _ in 0..9 {
        found.push(sweeper.partial(&f.store).await.unwrap().len());
    }

    assert_eq!(found, [1, 1, 1, 0, 0, 0, 0, 1, 0]);
    assert_eq!(sweeper.full(&f.store).await.unwrap().len(), 1);
}

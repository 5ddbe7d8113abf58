//! Lane states, notices and automatic disabling.

use std::time::Duration;

use cablegram_core::attempt::Verdict;
use cablegram_core::outage::CONFIRMING_EVENTS;
use cablegram_core::status::{DisabledReason, Health, LaneState, NoticeKind};
use cablegram_store::health::{self, LaneReport, Lasting, Notice, Notify};
use cablegram_store::waiting::{self, Puller};
use cablegram_store::webhooks::{Config, Destination};
use cablegram_store::{audit, overview};

use crate::fixtures::*;

fn lasting(period: Duration) -> Lasting {
    Lasting::new(period, SCHEDULE)
}

async fn take_notices(f: &Fixture) -> Vec<Notice> {
    let tx = f.store.begin().await.unwrap();
    let notices = health::take_notices(&tx, 10).await.unwrap();
    tx.commit().await.unwrap();
    notices
}

#[tokio::test]
async fn a_lane_shows_the_state_that_was_reported() {
    let f = Fixture::new().await;
    for (paused_for, throttled_for, state) in [
        (Some(HOUR), None, LaneState::Paused),
        (None, Some(HOUR), LaneState::Throttled),
        (None, None, LaneState::Healthy),
    ] {
        let report = LaneReport { webhook_id: f.webhook, paused_for, throttled_for };
        health::report_lanes(&f.store, &[report]).await.unwrap();
        let stats = f.find_webhook().await.stats;
        assert_eq!((stats.state, stats.paused_until.is_some()), (state, paused_for.is_some()));
    }
}

#[tokio::test]
async fn a_failing_webhook_is_reported_and_then_disabled() {
    let f = Fixture::with(Config { description: Some("the description".into()), ..config() }).await;
    assert!(!health::any_in_trouble(&f.store, HOUR).await.unwrap());
    f.db.execute(
        "UPDATE webhook_counters SET consecutive_failures = 9,
             failing_since = '2001-01-01Z', failing_until = now(), last_failure_at = now()",
    )
    .await;
    assert!(health::any_in_trouble(&f.store, HOUR).await.unwrap());
    let failing = overview::webhooks_with_health(&f.store, Health::Failing, None, 5).await.unwrap();
    let webhook = &failing[0];
    assert_eq!((webhook.condition.results.len(), webhook.condition.since), (9, year(2001)));
    assert_eq!((webhook.org, webhook.id, &*webhook.org_name), (f.org, f.webhook, "Acme"));

    health::create_notices(&f.store, &lasting(HOUR * 1_000_000), 10).await.unwrap();
    assert!(take_notices(&f).await.is_empty());
    health::create_notices(&f.store, &lasting(MINUTE), 10).await.unwrap();
    let notice = take_notices(&f).await.remove(0);
    assert_eq!(notice.kind, NoticeKind::Failing);
    assert_eq!((notice.org_id, notice.webhook_id), (f.org, f.webhook));
    assert_eq!(notice.org_external_id.unwrap(), "acme");
    assert_eq!(notice.description.unwrap(), "the description");

    assert_eq!(
        health::webhooks_to_disable(&f.store, &lasting(HOUR * 1_000_000), 10).await.unwrap(),
        []
    );
    assert_eq!(
        health::webhooks_to_disable(&f.store, &lasting(MINUTE), 10).await.unwrap(),
        [f.webhook]
    );
    health::disable(&f.store, &[f.webhook], DisabledReason::Failing, Notify::Org).await.unwrap();
    let notice = take_notices(&f).await.remove(0);
    assert_eq!((notice.kind, notice.reason), (NoticeKind::Disabled, Some(DisabledReason::Failing)));
    let entry = audit::list(&f.store, Some(f.org), None, 1).await.unwrap().remove(0);
    assert_eq!((&*entry.action, entry.resource_id), ("webhook.disabled", f.webhook.to_string()));
}

#[tokio::test]
async fn a_pull_keeps_a_pull_webhook_enabled() {
    let f = Fixture::with(Config { destination: Destination::Pull, ..config() }).await;
    f.db.execute("UPDATE webhook_lanes SET last_pulled_at = '2001-01-01Z'").await;
    assert_eq!(
        health::webhooks_to_disable(&f.store, &lasting(HOUR), 10).await.unwrap(),
        [f.webhook]
    );
    let puller = Puller { org: f.org, webhook: f.webhook, key: None };
    waiting::check_pulls(&f.store, &[puller], &[None], HOUR).await.unwrap();
    assert_eq!(health::webhooks_to_disable(&f.store, &lasting(HOUR), 10).await.unwrap(), []);
}

#[tokio::test]
async fn an_outage_with_untried_events_is_judged_only_once_enough_have_failed() {
    let f = Fixture::new().await;
    let [first, others @ .., last, _untried] = f.publish_each::<{ CONFIRMING_EVENTS + 1 }>().await;
    let judge = async || {
        let noticed = health::create_notices(&f.store, &lasting(Duration::ZERO), 10).await.unwrap();
        let dead = health::webhooks_to_disable(&f.store, &lasting(Duration::ZERO), 10).await;
        (noticed, dead.unwrap().len())
    };
    for published in [first, first].into_iter().chain(others) {
        f.attempt(published, 500, RETRY_NOW).await;
    }
    assert_eq!(judge().await, (0, 0));

    f.attempt(last, 500, RETRY_NOW).await;
    assert_eq!(judge().await, (1, 1));

    let a_week_passes = "UPDATE webhook_counters SET failing_since = failing_since - interval '7d',
                                                     failing_until = failing_until - interval '7d'";
    f.db.execute(a_week_passes).await;
    assert_eq!(judge().await, (0, 0));
}

#[tokio::test]
async fn an_org_with_many_notices_does_not_hold_up_another() {
    let f = Fixture::new().await;
    let (quiet, its_webhook) = f.another_org().await;
    for (org, webhook, count) in [(f.org, f.webhook, 50), (quiet, its_webhook, 1)] {
        let (org, webhook) = (org.uuid(), webhook.uuid());
        f.db.execute(&format!(
            "INSERT INTO notices (org_id, webhook_id, kind)
             SELECT '{org}', '{webhook}', 'failing' FROM generate_series(1, {count})"
        ))
        .await;
    }

    assert!(take_notices(&f).await.iter().any(|notice| notice.org_id == quiet));
}

#[tokio::test]
async fn retries_are_cut_short_for_a_scheduled_event_that_outlived_a_disabling() {
    let ordered = Config { ordered: true, ..config() };
    let f = Fixture::with(ordered.clone()).await;
    let [head] = f.publish_each().await;
    f.save(f.webhook, &Config { disabled_reason: Some(DisabledReason::Manual), ..ordered.clone() })
        .await;
    f.save(f.webhook, &ordered).await;
    f.db.execute("UPDATE events SET deliver_at = now()").await;
    f.attempt(head, 500, Verdict::RetryIn(HOUR)).await;

    let cut = health::cut_retries_short(&f.store, &lasting(Duration::ZERO), SCHEDULE.len()).await;

    assert_eq!(cut.unwrap(), [f.webhook]);
}

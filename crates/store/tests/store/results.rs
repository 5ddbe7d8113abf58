//! Recording attempts.

use std::time::Duration;

use cablegram_core::attempt::{Attempt, Claim, Outcome, Verdict};
use cablegram_core::diagnostics::{AttemptReport, Blame, HttpVersion};
use cablegram_core::event::NewEvent;
use cablegram_core::id::AttemptId;
use cablegram_core::status::{AttemptStatus, DisabledReason, ErrorKind};
use cablegram_store::claims::Selection;
use cablegram_store::history::activity;
use cablegram_store::results;
use serde_json::json;

use crate::fixtures::*;

#[tokio::test]
async fn each_field_is_stored_in_its_own_column() {
    let f = Fixture::new().await;
    let [a, b, c] = f.publish_each().await;
    f.db.execute("UPDATE queue SET attempt_count = 2").await;
    let success = answered(f.claim_one(a).await, 201, SUCCEEDED);
    let pulled = Attempt { pulled: true, ..answered(f.claim_one(b).await, 503, EXHAUSTED) };
    let unanswered = Attempt {
        outcome: Outcome::Unanswered { kind: ErrorKind::Dns, detail: "the detail".into() },
        ..answered(f.claim_one(c).await, 0, Verdict::RetryIn(HOUR))
    };
    f.record(&[success.clone(), pulled, unanswered]).await;

    let ids = "SELECT org_id, id, webhook_id, event_id, delivery_id, number FROM attempts
               WHERE succeeded";
    assert_eq!(
        f.db.json(ids).await,
        json!([{
            "org_id": f.org.uuid(), "id": success.id.uuid(), "webhook_id": f.webhook.uuid(),
            "event_id": a.event.uuid(), "delivery_id": a.delivery.uuid(), "number": 3,
        }])
    );
    let outcomes =
        "SELECT status, succeeded, pulled, response_status, response_time_ms, error_kind,
                           error, response_body, ended_as
                    FROM attempts a JOIN deliveries d ON d.id = delivery_id ORDER BY a.id";
    assert_eq!(
        f.db.json(outcomes).await,
        json!([
            {"status": "delivered", "succeeded": true, "pulled": false, "response_status": 201,
             "response_time_ms": 37, "error_kind": null, "error": null,
             "response_body": "the body", "ended_as": null},
            {"status": "delivered", "succeeded": false, "pulled": true, "response_status": 503,
             "response_time_ms": 37, "error_kind": null, "error": null,
             "response_body": "the body", "ended_as": "exhausted"},
            {"status": "error", "succeeded": false, "pulled": false, "response_status": null,
             "response_time_ms": null, "error_kind": "dns", "error": "the detail",
             "response_body": null, "ended_as": null},
        ])
    );
    let queue = "SELECT delivery_id, attempt_count, step, lease,
                        due_at - now() BETWEEN '50 minutes' AND '1 hour' AS due_in_an_hour
                 FROM queue";
    assert_eq!(
        f.db.json(queue).await,
        json!([{
            "delivery_id": c.delivery.uuid(), "attempt_count": 3, "step": 1, "lease": null,
            "due_in_an_hour": true,
        }])
    );
}

#[tokio::test]
async fn counters_follow_the_batch_and_a_failed_test_does_not_affect_health() {
    let f = Fixture::new().await;
    f.publish_each::<6>().await;
    f.publish(&[NewEvent { is_test: true, ..event("test") }]).await;
    let claimed = f.claim(Selection::OldestDue(6), 1).await;
    let mut attempts = Vec::new();
    for ((claimed, status), n) in claimed.iter().zip([500, 200, 200, 500, 500, 500, 500]).zip(1..) {
        let id = AttemptId::first_at(year(2000 + n));
        attempts.push(Attempt { id, ..answered(claimed.claim, status, EXHAUSTED) });
    }
    attempts[6].outcome = Outcome::Unanswered { kind: ErrorKind::Timeout, detail: String::new() };
    f.record(&attempts).await;

    let stats = f.find_webhook().await.stats;
    assert_eq!([stats.attempt_count, stats.delivered_count, stats.succeeded_count], [7, 6, 2]);
    assert_eq!((stats.consecutive_failures, stats.last_status), (4, Some(AttemptStatus::Timeout)));
    assert_eq!(
        [stats.last_success_at, stats.failing_since, stats.last_failure_at],
        [2003, 2004, 2007].map(|it| Some(year(it)))
    );
    assert_eq!(f.db.count("webhook_counters WHERE failing_until = '2006-01-01Z'").await, 1);
    assert_eq!(f.db.count("queue").await, 0);
    let hour = activity::hours(&f.store, f.org, f.webhook).await.unwrap().remove(0);
    assert_eq!([hour.succeeded, hour.failed, hour.responses, hour.response_ms], [2, 5, 6, 6 * 37]);
}

#[tokio::test]
async fn a_result_is_dropped_if_its_lease_was_lost_or_it_is_a_repeat() {
    let f = Fixture::new().await;
    let [published] = f.publish_each().await;
    let late = [answered(f.claim_one(published).await, 410, EXHAUSTED).into()];
    f.db.execute("UPDATE queue SET lease_until = now()").await;
    let current = [answered(f.claim_one(published).await, 500, RETRY_NOW).into()];

    assert_eq!(results::record(&f.store, &late, SCHEDULE).await.unwrap(), 1);
    assert_eq!(results::record(&f.store, &current, SCHEDULE).await.unwrap(), 0);
    assert_eq!(results::record(&f.store, &current, SCHEDULE).await.unwrap(), 1);
    let webhook = f.find_webhook().await;
    assert_eq!((webhook.stats.attempt_count, webhook.config.disabled_reason), (1, None));
}

#[tokio::test]
async fn gone_disables_the_webhook_unless_it_has_changed_since() {
    let f = Fixture::new().await;
    let [a, b] = f.publish_each().await;
    f.save(f.webhook, &config()).await;
    for (published, revision, expected) in [(a, 0, None), (b, 1, Some(DisabledReason::Gone))] {
        let gone = answered(f.claim_one(published).await, 410, EXHAUSTED);
        f.record(&[Attempt { revision: Some(revision), ..gone }]).await;
        assert_eq!(f.find_webhook().await.config.disabled_reason, expected);
    }
}

#[tokio::test]
async fn a_stale_410_does_not_hide_a_current_one_in_the_same_batch() {
    let f = Fixture::new().await;
    let [a, b] = f.publish_each().await;
    f.save(f.webhook, &config()).await;
    let stale = Attempt { revision: Some(0), ..answered(f.claim_one(a).await, 410, EXHAUSTED) };
    let current = Attempt { revision: Some(1), ..answered(f.claim_one(b).await, 410, EXHAUSTED) };

    f.record(&[stale, current]).await;

    assert_eq!(f.find_webhook().await.config.disabled_reason, Some(DisabledReason::Gone));
}

#[tokio::test]
async fn a_cancellation_or_a_fault_of_ours_is_no_failure() {
    let f = Fixture::new().await;
    let [a, b, c] = f.publish_each().await;
    f.attempt(a, 200, SUCCEEDED).await;
    let outcome = Outcome::Unanswered { kind: ErrorKind::Connect, detail: String::new() };
    let mut ours =
        AttemptReport::from(Attempt { outcome, ..answered(f.claim_one(b).await, 0, EXHAUSTED) });
    ours.diagnostics.blame = Blame::Sender;
    let skipped = Attempt::skipped(f.claim_one(c).await).into();

    results::record(&f.store, &[ours, skipped], SCHEDULE).await.unwrap();

    let stats = f.find_webhook().await.stats;
    assert_eq!([stats.attempt_count, stats.rated_count, stats.consecutive_failures], [3, 1, 0]);
    assert_eq!((stats.last_failure_at, stats.failing_since), (None, None));
}

#[tokio::test]
async fn an_outage_counts_different_events_until_a_gap_or_a_success() {
    let f = Fixture::new().await;
    let [a, b] = f.publish_each().await;
    let outage = async || {
        let read = "SELECT cardinality(failed_event_ids) AS events,
                           floor(date_part('epoch', failing_until - failing_since) / 3600) AS hours
                    FROM webhook_counters";
        f.db.json(read).await[0].take()
    };
    let pass_minutes = async |minutes| {
        let shift = format!(
            "UPDATE webhook_counters SET failing_since = failing_since - interval '{minutes} min',
                                         failing_until = failing_until - interval '{minutes} min'"
        );
        f.db.execute(&shift).await;
    };

    f.attempt(a, 500, RETRY_NOW).await;
    f.attempt(a, 500, RETRY_NOW).await;
    pass_minutes(119).await;
    f.attempt(b, 500, RETRY_NOW).await;
    assert_eq!(outage().await, json!({"events": 2, "hours": 1}));

    pass_minutes(123).await;
    f.attempt(b, 500, RETRY_NOW).await;
    assert_eq!(outage().await, json!({"events": 1, "hours": 0}));

    f.attempt(a, 200, SUCCEEDED).await;
    assert_eq!(outage().await, json!({"events": null, "hours": null}));
}

/// First successes have a function of their own, which must agree with the one for all results.
#[tokio::test]
async fn a_first_success_is_recorded_like_a_later_one() {
    let f = Fixture::new().await;
    let failing = "attempt_count = 9, consecutive_failures = 3, last_status = 'timeout',
                   last_failure_at = '2001-01-01Z', failing_since = '2000-01-01Z',
                   failing_until = '2001-01-01Z', failed_event_ids = ARRAY[org_id]";
    let earlier_counters = [
        "attempt_count = 0".to_owned(),
        // As version 0.1.0 leaves them.
        format!("{failing}, last_success_at = '2000-01-01Z'"),
        format!(
            "{failing}, recent_results = repeat('sf', 10), results_until = '2001-01-01Z',
             troubled_since = '2000-01-01Z', failures_since = '2000-01-01Z', last_failure_id = org_id"
        ),
        "results_since = '2020-01-01Z', last_success_at = '2021-01-01Z'".to_owned(),
        "hour = '2000-01-01Z', hour_succeeded = 1, hour_failed = 2, hour_responses = 3".to_owned(),
        "hour = '2999-01-01Z', hour_succeeded = 1, hour_failed = 2, hour_response_ms = 4".to_owned(),
    ];
    for counters in earlier_counters {
        let mut stored = Vec::new();
        for earlier_attempts in [0, 1] {
            f.publish_each::<2>().await;
            f.db.execute(&format!(
                "TRUNCATE attempts, webhook_counters;
                 INSERT INTO webhook_counters SELECT id, org_id FROM webhooks;
                 UPDATE webhook_counters SET {counters};
                 UPDATE queue SET attempt_count = {earlier_attempts}"
            ))
            .await;
            let claimed = f.claim(Selection::OldestDue(2), 0).await;
            let reports = [0, 1].map(|index| success_with_every_field(claimed[index].claim, index));
            assert_eq!(reports.iter().all(results::is_first_success), earlier_attempts == 0);
            assert_eq!(results::record(&f.store, &reports, SCHEDULE).await.unwrap(), 0);

            let attempts =
                "SELECT to_jsonb(a) - '{delivery_id, event_id, number}'::text[] AS attempt
                            FROM attempts a JOIN deliveries d
                              ON (d.id, d.event_id) = (a.delivery_id, a.event_id) ORDER BY a.id";
            let counters =
                "SELECT to_jsonb(c) - 'hour' AS counters, hour > '2001-01-01Z' AS is_recent
                            FROM webhook_counters c";
            stored.push([f.db.json(attempts).await, f.db.json(counters).await]);
            assert_eq!([f.db.count("attempts").await, f.db.count("queue").await], [2, 0]);
        }
        assert_eq!(stored[0], stored[1], "{counters}");
    }
}

fn success_with_every_field(claim: Claim, index: usize) -> AttemptReport {
    let millis = |count| Some(Duration::from_millis(count));
    let id = AttemptId::first_at(year(2010 + index as i32));
    let mut report = AttemptReport::from(Attempt { id, ..answered(claim, 201, SUCCEEDED) });
    let diagnostics = &mut report.diagnostics;
    diagnostics.remote_address = Some([127, 0, 0, 1].into());
    diagnostics.http_version = Some(HttpVersion::Http2);
    diagnostics.response_headers = vec![("x-request-id".into(), index.to_string())];
    let timings = &mut diagnostics.timings;
    [timings.dns, timings.connect, timings.tls, timings.wait] = [1, 2, 3, 4].map(millis);
    report
}

#[tokio::test]
async fn first_successes_are_fenced_and_keep_a_manual_retry_that_is_to_come() {
    let f = Fixture::new().await;
    let changes =
        ["step = 0", "lease = NULL", "urgent = 1", "withdrawn_as = 'erased'", "lease = 1"];
    let mut reports = Vec::new();
    for (published, change) in f.publish_each::<5>().await.into_iter().zip(changes) {
        reports.push(answered(f.claim_one(published).await, 200, SUCCEEDED).into());
        let id = published.delivery.uuid();
        f.db.execute(&format!("UPDATE queue SET {change} WHERE delivery_id = '{id}'")).await;
    }

    assert_eq!(results::record(&f.store, &reports, SCHEDULE).await.unwrap(), 1);
    assert_eq!(results::record(&f.store, &reports, SCHEDULE).await.unwrap(), 5);
    assert_eq!(f.find_webhook().await.stats.succeeded_count, 4);
    assert_eq!(f.db.count("attempts WHERE response_body IS NULL").await, 1);
    assert_eq!(
        f.db.json("SELECT urgent, succeeded FROM queue ORDER BY delivery_id").await,
        json!([{"urgent": 1, "succeeded": true}, {"urgent": 0, "succeeded": false}])
    );
}

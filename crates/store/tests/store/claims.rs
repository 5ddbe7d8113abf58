//! Taking, checking and releasing leases.

use std::collections::HashMap;
use std::num::NonZeroU32;
use std::time::Duration;

use cablegram_core::attempt::{Claim, Verdict};
use cablegram_core::event::NewEvent;
use cablegram_store::claims::{
    self, ClaimOptions, ClaimRequest, Claimed, HeldLease, Lease, Selection,
};
use cablegram_store::results;
use cablegram_store::webhooks::{Config, DeliveryMode};

use crate::fixtures::*;

#[tokio::test]
async fn each_column_is_read_into_its_own_field() {
    let f = Fixture::new().await;
    let new = NewEvent {
        occurred_at: Some(year(2001)),
        trace_parent: Some("the trace".into()),
        ..event("order.paid")
    };
    let published = f.publish(&[new]).await[0];
    f.db.execute(
        "UPDATE queue SET attempt_count = 4, step = 2, due_at = now() - interval '1 hour'",
    )
    .await;

    let claimed = f.claim(Selection::OldestDue(1), 0).await.remove(0);
    let claim = claimed.claim;
    assert_eq!((claim.delivery_id, claim.event_id), (published.delivery, published.event));
    assert_eq!((claim.org_id, claim.webhook_id), (f.org, f.webhook));
    assert_eq!((claim.number, claim.step, claimed.revision), (5, 2, 0));
    assert!(claimed.delay.is_zero() && claimed.lag >= HOUR);
    assert_eq!(claimed.event.trace_parent.as_deref(), Some("the trace"));
    let body = claimed.event.envelope.body_text();
    for part in [&published.event.to_string(), "order.paid", ":978307200,", r#"{"n":1}"#] {
        assert!(body.contains(part), "{body}");
    }
    let leased = format!(
        "queue WHERE lease = {} AND lease_until - now() BETWEEN '50 minutes' AND '1 hour'",
        claim.lease
    );
    assert_eq!(f.db.count(&leased).await, 1);
}

#[tokio::test]
async fn each_flag_is_read_into_its_own_field() {
    let f = Fixture::new().await;
    let [published] = f.publish_each().await;
    for (change, expected) in [
        ("urgent = 0", [false, true, false, false]),
        ("urgent = 1, due_at = NULL", [true, false, false, false]),
        ("succeeded = true", [true, false, true, false]),
        ("succeeded = false, epoch = -1", [true, false, false, true]),
    ] {
        f.db.execute(&format!("UPDATE queue SET {change}")).await;
        let claimed = f.claim(Selection::OldestDue(1), 1).await.remove(0);
        let claim = claimed.claim;
        assert_eq!(
            [claim.urgent, claim.scheduled, claim.succeeded, claimed.is_cancelled],
            expected
        );
        assert_eq!(claimed.event.envelope.event_id, published.event.to_string());
        claims::release(&f.store, &[claim]).await.unwrap();
    }
}

#[tokio::test]
async fn a_request_gets_what_it_asks_for_and_no_more() {
    let f = Fixture::new().await;
    let [a, b, c, d, e, g] = f.publish_each().await.map(|it| it.delivery);
    let test = f.publish(&[NewEvent { is_test: true, ..event("test") }]).await[0].delivery;

    let requests =
        [vec![b, c], vec![e]].map(|ids| ClaimRequest::new(f.webhook, Selection::ById(ids), 0));
    assert_eq!(delivery_ids(&claims::claim(&f.store, &requests, &PUSH).await.unwrap()), [b, c, e]);
    assert_eq!(delivery_ids(&f.claim(Selection::OldestDue(0), 5).await), [test]);
    assert_eq!(delivery_ids(&f.claim(Selection::OldestDue(1), 0).await), [a]);

    let all = [ClaimRequest::new(f.webhook, Selection::OldestDue(9), 0)];
    for (options, expected) in [
        (ClaimOptions { mode: DeliveryMode::Pull, ..PUSH }, vec![]),
        (ClaimOptions { max_payload_bytes: Some(6), ..PUSH }, vec![]),
        (ClaimOptions { max_bytes: 1, ..PUSH }, vec![d]),
        (PUSH, vec![g]),
    ] {
        assert_eq!(delivery_ids(&claims::claim(&f.store, &all, &options).await.unwrap()), expected);
    }
}

#[tokio::test]
async fn an_ordered_webhook_is_held_up_until_its_head_has_ended() {
    let f = Fixture::with(Config { ordered: true, ..config() }).await;
    let [first, second] = f.publish_each().await;
    for (verdict, limit) in [(RETRY_NOW, 1), (SUCCEEDED, 9)] {
        let claimed = f.claim(Selection::OldestDue(limit), 0).await;
        assert_eq!(delivery_ids(&claimed), [first.delivery]);
        assert!(f.claim(Selection::OldestDue(9), 0).await.is_empty());
        f.record(&[answered(claimed[0].claim, 500, verdict)]).await;
    }
    assert_eq!(delivery_ids(&f.claim(Selection::OldestDue(9), 0).await), [second.delivery]);
}

#[tokio::test]
async fn a_run_has_no_gaps() {
    let f = Fixture::with(Config { ordered: true, ..config() }).await;
    let [a, b, c, _] = f.publish_each().await.map(|it| it.delivery);
    f.db.execute(&format!("UPDATE queue SET urgent = 1 WHERE delivery_id = '{}'", c.uuid())).await;
    let all = [ClaimRequest::new(f.webhook, Selection::OldestDue(9), 0)];

    for (options, expected) in
        [(PUSH, vec![a, b]), (ClaimOptions { max_payload_bytes: Some(100), ..PUSH }, vec![a])]
    {
        assert_eq!(delivery_ids(&claims::claim(&f.store, &all, &options).await.unwrap()), expected);
        f.db.execute("UPDATE queue SET lease_until = '-infinity'").await;
        f.db.execute("UPDATE webhook_lanes SET head_delivery_id = NULL").await;
    }
}

#[tokio::test]
async fn a_delivery_that_fails_within_a_run_holds_up_the_rest() {
    let f = Fixture::with(Config { ordered: true, ..config() }).await;
    f.publish_each::<3>().await;
    let run = f.claim(Selection::OldestDue(9), 0).await;
    let [first, second, third] = [0, 1, 2].map(|index| run[index].claim);

    let successors = HashMap::from([(first.delivery_id, second.delivery_id)]);
    let succeeded = [answered(first, 200, SUCCEEDED).into()];
    let recorded = results::record_runs(&f.store, &succeeded, &successors, SCHEDULE).await;
    assert!(recorded.unwrap().is_complete);
    f.record(&[answered(second, 500, Verdict::RetryIn(HOUR))]).await;
    claims::release(&f.store, &[third]).await.unwrap();

    assert!(f.claim(Selection::OldestDue(9), 0).await.is_empty());
}

#[tokio::test]
async fn a_lane_that_another_dispatcher_has_locked_ends_a_run_and_holds_up_no_result() {
    let f = Fixture::with(Config { ordered: true, ..config() }).await;
    f.publish_each::<2>().await;
    let run = f.claim(Selection::OldestDue(9), 0).await;
    f.db.execute("BEGIN; SELECT FROM webhook_lanes FOR NO KEY UPDATE").await;

    let successors = HashMap::from([(run[0].claim.delivery_id, run[1].claim.delivery_id)]);
    let succeeded = [answered(run[0].claim, 200, SUCCEEDED).into()];
    let recorded = results::record_runs(&f.store, &succeeded, &successors, SCHEDULE).await.unwrap();

    assert_eq!((recorded.dropped, recorded.is_complete), (0, false));
    assert_eq!(f.db.count("attempts").await, 1);
}

#[tokio::test]
async fn a_rate_limit_gives_out_only_the_next_few_time_slots() {
    let f = Fixture::with(Config { rate_limit: NonZeroU32::new(10), ..config() }).await;
    f.publish_each::<8>().await;
    let claimed = f.claim(Selection::OldestDue(9), 0).await;
    // Six slots fit in the lookahead, or fewer if the server stalls.
    assert!((2..=6).contains(&claimed.len()), "{}", claimed.len());
    assert!(claimed[0].delay.is_zero());
    let last_delay = claimed.last().unwrap().delay;
    assert!(!last_delay.is_zero() && last_delay <= Duration::from_millis(600), "{last_delay:?}");
}

#[tokio::test]
async fn a_lease_is_found_and_released_only_with_its_token() {
    let f = Fixture::new().await;
    let [published] = f.publish_each().await;
    let mut claim = f.claim_one(published).await;
    let find = async |lease| {
        claims::find_held_leases(&f.store, f.org, f.webhook, &[lease], HOUR).await.unwrap().pop()
    };
    let lease = Lease::of(&claim);
    let HeldLease { claim: found, held_for } = find(lease).await.unwrap();
    assert_eq!(format!("{found:?}"), format!("{claim:?}"));
    assert!(held_for < MINUTE);

    claim.lease ^= 1;
    assert!(find(Lease::of(&claim)).await.is_none());
    claims::release(&f.store, &[claim]).await.unwrap();
    assert!(find(lease).await.is_some());
    claims::release(&f.store, &[found]).await.unwrap();
    assert!(find(lease).await.is_none());
}

#[tokio::test]
async fn a_search_begins_at_its_cursor_unless_the_webhook_is_ordered() {
    for ordered in [false, true] {
        let f = Fixture::with(Config { ordered, ..config() }).await;
        let [first, second, _] = f.publish_each().await;
        let claimed = f.claim(Selection::OldestDue(1), 0).await.remove(0);
        claims::release(&f.store, &[claimed.claim]).await.unwrap();

        let due_from = claimed.due_at.unwrap() + Duration::from_micros(1);
        let request =
            ClaimRequest { due_from, ..ClaimRequest::new(f.webhook, Selection::OldestDue(1), 0) };
        let claimed = claims::claim(&f.store, &[request], &PUSH).await.unwrap();

        assert_eq!(delivery_ids(&claimed), [if ordered { first } else { second }.delivery]);
    }
}

#[tokio::test]
async fn a_probe_takes_the_newest_untried_delivery_first() {
    let f = Fixture::new().await;
    let [oldest, untried, tried] = f.publish_each().await;
    f.attempt(tried, 502, RETRY_NOW).await;

    for expected in [untried, oldest, tried] {
        assert_eq!(delivery_ids(&f.claim(Selection::Probe, 0).await), [expected.delivery]);
    }
}

#[tokio::test]
async fn urgent_deliveries_take_the_next_slots_of_a_rate_limit() {
    for (ordered, max_urgent) in [(false, 4), (false, 0), (true, 4)] {
        let f = Fixture::with(Config { rate_limit: NonZeroU32::new(1), ordered, ..config() }).await;
        f.publish_each::<2>().await;
        f.publish(&[0; 3].map(|_| NewEvent { is_test: true, ..event("test") })).await;

        let claimed = f.claim(Selection::OldestDue(9), max_urgent).await;

        assert_eq!(claimed.iter().map(|it| it.claim.urgent).collect::<Vec<_>>(), [true]);
        assert_eq!(f.db.count("webhook_lanes WHERE next_slot_at IS NOT NULL").await, 1);
    }
}

async fn claim_new(f: &Fixture, published: &[Published], options: &ClaimOptions) -> Vec<Claimed> {
    let ids = Vec::from_iter(published.iter().map(|it| it.delivery));
    let revision = f.db.json("SELECT revision FROM webhooks").await[0]["revision"].as_i64();
    let revisions = HashMap::from([(f.webhook, revision.unwrap())]);
    claims::claim_new(&f.store, &ids, &revisions, options).await.unwrap()
}

#[tokio::test]
async fn a_new_delivery_is_claimed_alike_in_either_way() {
    let f = Fixture::new().await;
    f.db.execute("UPDATE webhooks SET description = 'revised'").await;
    let new = NewEvent { trace_parent: Some("the trace".into()), ..event("order.paid") };
    let published = f.publish(&[new]).await;
    let fields = |it: &Claimed| {
        let event = (it.event.envelope.body.clone(), it.event.trace_parent.clone());
        let claim = format!("{:?}", Claim { lease: 0, ..it.claim });
        (claim, event, it.is_cancelled, it.revision, it.delay, it.due_at)
    };
    for change in ["is_test = false", "cancelled_at = now()"] {
        f.db.execute(&format!("UPDATE events SET {change}")).await;
        let cheaply = claim_new(&f, &published, &PUSH).await.remove(0);
        assert!(f.claim(Selection::OldestDue(9), 0).await.is_empty());
        claims::release(&f.store, &[cheaply.claim]).await.unwrap();
        let fully = f.claim(Selection::OldestDue(9), 0).await.remove(0);
        assert_eq!(fields(&cheaply), fields(&fully));
        assert!(claim_new(&f, &published, &PUSH).await.is_empty());
        claims::release(&f.store, &[fully.claim]).await.unwrap();
    }
}

#[tokio::test]
async fn the_cheaper_claim_passes_over_whatever_is_unusual() {
    let f = Fixture::new().await;
    let changes = [
        "attempt_count = 1",
        "urgent = 1",
        "epoch = -1",
        "due_at = now() + interval '1 hour'",
        "due_at = NULL",
        "size = 101",
        "size = 100",
    ];
    let published = f.publish_each::<7>().await;
    for (published, change) in published.iter().zip(changes) {
        let id = published.delivery.uuid();
        f.db.execute(&format!("UPDATE queue SET {change} WHERE delivery_id = '{id}'")).await;
    }
    let only_small = ClaimOptions { max_payload_bytes: Some(99), ..PUSH };
    assert!(claim_new(&f, &published, &only_small).await.is_empty());
    let claimed = claim_new(&f, &published, &ClaimOptions { max_bytes: 700, ..PUSH }).await;
    assert_eq!(delivery_ids(&claimed), [published[6].delivery]);

    let published = f.publish_each::<1>().await;
    for change in ["ordered = true", "ordered = false, rate_limit = 9"] {
        f.db.execute(&format!("UPDATE webhooks SET {change}")).await;
        assert!(claim_new(&f, &published, &PUSH).await.is_empty(), "{change}");
    }
    f.db.execute("UPDATE webhooks SET rate_limit = 0").await;
    let (ids, outdated) = ([published[0].delivery], HashMap::from([(f.webhook, 0)]));
    assert!(claims::claim_new(&f.store, &ids, &outdated, &PUSH).await.unwrap().is_empty());
    assert_eq!(claim_new(&f, &published, &PUSH).await.len(), 1);
}

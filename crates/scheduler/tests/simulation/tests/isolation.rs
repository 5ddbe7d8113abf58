//! No lane delays another, and nothing that is due starves.

use std::time::Duration;

use rand::{RngExt, seq::IndexedRandom};

use crate::{scenario::*, seeds::for_each_seed, world::run};

/// A job, the rest of a claim that is under way, and a claim of its own.
const UNDISTURBED_WAIT: Duration = Duration::from_millis(12);

#[test]
fn hours_of_outages_at_thousands_of_receivers_delay_no_healthy_one() {
    for_each_seed(0..1, |seed, random| {
        let mut scenario = Scenario::new(HOUR * 3);
        let healthy = scenario.add(100, || Webhook::with_event_every(SECOND * 10));
        let failing = scenario.add(2000, || {
            let start = random.random_range(Time::ZERO..HOUR);
            let end = start + random.random_range(MINUTE..HOUR * 2);
            let outage = *Outage::ALL.choose(random).unwrap();
            Webhook::with_event_every(MINUTE * 10).failing(start..end, outage)
        });

        let report = run(&scenario, seed);

        assert!(report.max(&healthy, |it| it.max_stall) <= UNDISTURBED_WAIT);
        // The circuit breaker's longest pause, and the tick that ends it.
        assert!(report.max(&failing, |it| it.max_stall) <= MINUTE + SECOND);
        assert_eq!((report.delivered(), report.duplicates()), (report.published, 0));
    });
}

#[test]
fn more_hanging_receivers_than_the_budget_holds_take_turns_and_delay_no_healthy_one() {
    for_each_seed(0..3, |seed, _| {
        let mut scenario = Scenario::new(MINUTE * 30);
        scenario.config.max_in_flight = 1024;
        let healthy = scenario.add(20, || Webhook::with_event_every(SECOND));
        let hanging = scenario.add(3000, || {
            let webhook = Webhook { backlog_at: MINUTE, ..Webhook::with_backlog(10) };
            webhook.failing(Time::ZERO..MINUTE * 30, Outage::Hangs)
        });

        let report = run(&scenario, seed);

        assert!(report.max(&healthy, |it| it.max_wait) <= UNDISTURBED_WAIT);
        assert!(report.max(&hanging, |it| it.max_stall) <= MINUTE * 4);
    });
}

#[test]
fn large_backlogs_delay_no_other_lane_and_drain_at_the_same_pace() {
    for_each_seed(0..3, |seed, _| {
        let mut scenario = Scenario::new(MINUTE * 2);
        let quiet = scenario.add(50, || Webhook::with_event_every(SECOND));
        let busy = scenario.add(40, || Webhook {
            backlog_at: SECOND * 30,
            latency: MILLISECOND * 500,
            ..Webhook::with_backlog(5000)
        });

        let report = run(&scenario, seed);

        let ends = report.webhooks[busy].iter().map(|it| it.last_delivered_at - SECOND * 30);
        let (first, last) = (ends.clone().min().unwrap(), ends.max().unwrap());
        // A quiet lane waits its turn behind a few claims, but never for a 500 ms request.
        assert!(report.max(&quiet, |it| it.max_wait) <= UNDISTURBED_WAIT * 4);
        assert!(last < first * 5 / 4, "the first drained in {first:?}, the last in {last:?}");
    });
}

#[test]
fn large_payloads_at_hanging_receivers_delay_no_healthy_one() {
    for_each_seed(0..3, |seed, _| {
        let mut scenario = Scenario::new(MINUTE * 10);
        let healthy = scenario.add(20, || Webhook::with_event_every(SECOND));
        let hanging = scenario.add(200, || {
            let webhook =
                Webhook { payload_bytes: 1 << 20, backlog_at: MINUTE, ..Webhook::with_backlog(5) };
            webhook.failing(Time::ZERO..MINUTE * 10, Outage::Hangs)
        });

        let report = run(&scenario, seed);

        assert!(report.max(&healthy, |it| it.max_wait) <= UNDISTURBED_WAIT);
        assert!(report.max(&hanging, |it| it.max_stall) <= MINUTE * 4);
    });
}

//! What one lane does for its own receiver.

use crate::{scenario::*, seeds::for_each_seed, world::run};

#[test]
fn a_dead_receiver_is_probed_once_a_minute_and_its_backlog_drains_once_it_is_back() {
    for_each_seed(0..3, |seed, _| {
        let mut scenario = Scenario::new(HOUR * 5);
        let down = Time::ZERO..HOUR * 5;
        scenario
            .webhooks
            .push(Webhook::with_backlog(5000).failing(down, Outage::RefusesConnections));

        let report = run(&scenario, seed);

        let webhook = &report.webhooks[0];
        let probes = webhook.requests - 5000;
        assert!((310..=335).contains(&probes), "{probes} probes in 300 minutes");
        assert!(webhook.last_delivered_at < HOUR * 5 + SECOND * 70);
    });
}

#[test]
fn a_test_bypasses_an_open_circuit_breaker() {
    for_each_seed(0..3, |seed, _| {
        let mut scenario = Scenario::new(MINUTE * 20);
        let tests_at = (10..20).map(|minute| MINUTE * minute).collect();
        let webhook = Webhook { tests_at, ..Webhook::with_backlog(100) };
        scenario.webhooks.push(webhook.failing(Time::ZERO..MINUTE * 20, Outage::Responds(503)));

        let report = run(&scenario, seed);

        assert!((MILLISECOND..MILLISECOND * 12).contains(&report.webhooks[0].max_test_wait));
    });
}

#[test]
fn a_new_url_ends_a_pause_at_the_next_sweep() {
    for_each_seed(0..3, |seed, _| {
        let mut scenario = Scenario::new(MINUTE * 10);
        let webhook = Webhook { new_url_at: Some(MINUTE * 10), ..Webhook::with_backlog(100) };
        scenario.webhooks.push(webhook.failing(Time::ZERO..HOUR * 10, Outage::RefusesConnections));

        let report = run(&scenario, seed);

        assert!(report.webhooks[0].last_delivered_at < MINUTE * 10 + SECOND);
    });
}

#[test]
fn an_ordered_webhook_does_not_wait_for_the_sweep_between_deliveries() {
    for_each_seed(0..3, |seed, _| {
        let mut scenario = Scenario::new(SECOND);
        scenario.webhooks.push(Webhook { ordered: true, ..Webhook::with_backlog(1000) });

        let report = run(&scenario, seed);

        // 50 ms at the receiver, and two round trips to the database.
        assert!(report.webhooks[0].last_delivered_at < MILLISECOND * 58 * 1000);
        assert_eq!(report.webhooks[0].delivered, Vec::from_iter(0..1000));
    });
}

#[test]
fn a_rate_limited_webhook_uses_its_whole_rate_however_rare_the_sweeps() {
    for_each_seed(0..3, |seed, _| {
        for rate in [1, 10, 100] {
            let mut scenario = Scenario::new(SECOND);
            scenario.sweep_interval = SECOND * 30;
            let backlog = Webhook::with_backlog(60 * rate as usize);
            scenario.webhooks.push(Webhook { rate_limit: Some(rate), ..backlog });

            let report = run(&scenario, seed);

            let took = report.webhooks[0].last_delivered_at;
            assert!((MINUTE - SECOND..MINUTE + SECOND * 2).contains(&took), "{took:?}");
        }
    });
}

#[test]
fn tests_take_the_next_slots_of_a_rate_limit_ahead_of_the_backlog() {
    for_each_seed(0..3, |seed, _| {
        let mut scenario = Scenario::new(MINUTE);
        (scenario.replicas, scenario.sweep_interval) = (2, SECOND * 30);
        let (rate_limit, tests_at) = (Some(1), vec![SECOND * 10; 30]);
        scenario.webhooks.push(Webhook { rate_limit, tests_at, ..Webhook::with_backlog(100) });

        let report = run(&scenario, seed);

        let wait = report.webhooks[0].max_test_wait;
        assert!((SECOND * 29..SECOND * 32).contains(&wait), "{wait:?}");
    });
}

#[test]
fn events_that_the_receiver_always_rejects_hold_up_no_other() {
    for_each_seed(0..5, |seed, _| {
        for rejected in [1, 15, 200] {
            let mut scenario = Scenario::new(MINUTE * 20);
            scenario.webhooks.push(Webhook {
                backlog: rejected,
                rejects_backlog_until: MINUTE * 20,
                ..Webhook::with_event_every(MINUTE)
            });

            let report = run(&scenario, seed);

            let wait = report.webhooks[0].max_wait_outside_backlog;
            assert!(wait < SECOND * 2, "behind {rejected}, an event waited {wait:?}");
        }
    });
}

#[test]
fn new_events_for_a_dead_receiver_add_few_probes() {
    for_each_seed(0..3, |seed, _| {
        let mut scenario = Scenario::new(HOUR);
        let webhook = Webhook::with_event_every(SECOND);
        scenario.webhooks.push(webhook.failing(Time::ZERO..HOUR, Outage::RefusesConnections));

        let report = run(&scenario, seed);

        let probes = report.webhooks[0].requests - report.published;
        assert!(probes < 60 + 50, "{probes} probes in 60 minutes");
    });
}

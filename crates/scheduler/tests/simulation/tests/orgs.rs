//! Orgs share a dispatcher equally, however many webhooks each has.

use std::{ops::Range, time::Duration};

use rand::{RngExt, rngs::StdRng, seq::IndexedRandom};

use crate::{report::Report, scenario::*, seeds::for_each_seed, world::run};

/// A job, and a few claims of up to 4 ms each.
const FAIR_WAIT: Duration = Duration::from_millis(40);

/// Some have webhooks in steady use, and some get their first event during the run.
fn add_quiet_orgs(scenario: &mut Scenario, random: &mut StdRng) -> Range<usize> {
    let steady = scenario.add(10, || Webhook::with_event_every(SECOND * 2));
    let publish_for = scenario.publish_for;
    let new = scenario.add(60, || Webhook {
        backlog_at: random.random_range(Time::ZERO..publish_for),
        ..Webhook::with_backlog(1)
    });
    steady.start..new.end
}

fn add_hostile_org(scenario: &mut Scenario, random: &mut StdRng) {
    let during = random.random_range(Time::ZERO..SECOND * 30)..scenario.publish_for;
    let webhook = Webhook {
        payload_bytes: *[100, 10 << 10, 100 << 10, 1 << 20].choose(random).unwrap(),
        latency: *[MILLISECOND * 100, SECOND * 4].choose(random).unwrap(),
        shares_backlog: random.random(),
        backlog_at: random.random_range(Time::ZERO..SECOND * 30),
        outages: Vec::from_iter(random.random_bool(0.6).then_some((during, Outage::Hangs))),
        ..Webhook::default()
    };
    let (webhooks, backlog) = *[(1, 500), (72, 10), (150, 10), (1000, 2)].choose(random).unwrap();
    scenario.add_org(webhooks, || Webhook { backlog, ..webhook.clone() });
}

#[test]
fn no_mix_of_hostile_orgs_delays_a_quiet_one() {
    for_each_seed(0..20, |seed, random| {
        let mut scenario = Scenario::new(MINUTE);
        scenario.config.max_in_flight = *[2048, 8192].choose(random).unwrap();
        scenario.replicas = random.random_range(1..=2);
        let quiet = add_quiet_orgs(&mut scenario, random);
        (0..random.random_range(1..=4)).for_each(|_| add_hostile_org(&mut scenario, random));

        let report = run(&scenario, seed);

        let wait = report.max(&quiet, |it| it.max_stall);
        assert!(wait <= FAIR_WAIT, "a quiet org waited {wait:?}");
        assert_eq!((report.delivered(), report.duplicates()), (report.published, 0));
    });
}

#[test]
fn a_large_event_to_many_slow_webhooks_counts_once() {
    for_each_seed(0..3, |seed, _| {
        let mut scenario = Scenario::new(SECOND * 5);
        let large = Webhook { payload_bytes: 1 << 20, ..Webhook::with_backlog(1) };
        let slow = Webhook { shares_backlog: true, latency: SECOND * 4, ..large.clone() };
        let fan_out = scenario.add_org(150, || slow.clone());
        let other = scenario.add(1, || Webhook { backlog_at: SECOND, ..large.clone() });

        let report = run(&scenario, seed);

        assert!(report.max(&fan_out, |it| it.max_wait) < SECOND);
        assert!(report.max(&other, |it| it.max_wait) <= FAIR_WAIT);
    });
}

fn drained_at(report: &Report, org: &Range<usize>) -> Duration {
    report.max(org, |it| it.last_delivered_at)
}

/// Each org has 20,000 deliveries for receivers that take a second.
fn competing(webhook_counts: &[usize], payload_bytes: usize) -> (Scenario, Vec<Range<usize>>) {
    let mut scenario = Scenario::new(SECOND);
    scenario.config.max_in_flight = 1024;
    let add = |webhooks: &usize| {
        let backlog = Webhook::with_backlog(20_000 / webhooks);
        scenario.add_org(*webhooks, || Webhook {
            latency: SECOND,
            payload_bytes,
            ..backlog.clone()
        })
    };
    let orgs = webhook_counts.iter().map(add).collect();
    (scenario, orgs)
}

#[test]
fn a_thousand_webhooks_buy_no_more_than_one_while_others_wait() {
    for_each_seed(0..2, |seed, _| {
        for payload_bytes in [1 << 10, 512 << 10] {
            let (scenario, orgs) = competing(&[1000, 1, 1000, 10, 200], payload_bytes);

            let report = run(&scenario, seed);

            let ends: Vec<_> = orgs.iter().map(|org| drained_at(&report, org)).collect();
            let (first, last) = (ends.iter().min().unwrap(), ends.iter().max().unwrap());
            assert!(*last < *first * 7 / 4, "the orgs drained after {ends:?}");
        }
    });
}

#[test]
fn an_org_that_is_alone_gets_most_of_the_budget() {
    for_each_seed(0..2, |seed, _| {
        let (scenario, orgs) = competing(&[100], 1 << 10);

        let report = run(&scenario, seed);

        // With all of the healthy tier's 512 places, it would take 39 s.
        assert!(drained_at(&report, &orgs[0]) < SECOND * 60, "{:?}", drained_at(&report, &orgs[0]));
    });
}

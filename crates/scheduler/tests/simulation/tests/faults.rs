//! Faults on Cablegram's own side, and random mixes of everything.

use std::{ops::Range, time::Duration};

use rand::{RngExt, rngs::StdRng, seq::IndexedRandom};

use crate::{scenario::*, seeds::for_each_seed, world::run};

fn busy_scenario() -> Scenario {
    let mut scenario = Scenario::new(MINUTE * 5);
    scenario.add(50, || Webhook::with_event_every(SECOND));
    scenario.add(2, || Webhook {
        latency: MILLISECOND * 5,
        backlog_at: MINUTE - SECOND,
        ..Webhook::with_backlog(20_000)
    });
    scenario
}

#[test]
fn a_graceful_restart_releases_its_claims_and_repeats_nothing() {
    for_each_seed(0..3, |seed, _| {
        let mut scenario = busy_scenario();
        scenario.restarts.push(Restart { replica: 0, at: MINUTE, kind: RestartKind::Graceful });

        let report = run(&scenario, seed);

        assert!(report.released > 0);
        assert_eq!((report.delivered(), report.duplicates()), (report.published, 0));
        // Nothing had to wait for a lease to expire.
        assert!(report.max(&(0..52), |it| it.max_wait) < SECOND * 10);
    });
}

#[test]
fn what_a_crashed_dispatcher_held_is_sent_once_its_leases_expire() {
    for_each_seed(0..3, |seed, _| {
        let mut scenario = busy_scenario();
        scenario.restarts.push(Restart { replica: 0, at: MINUTE, kind: RestartKind::Crash });

        let report = run(&scenario, seed);

        let lease = scenario.config.lease_duration();
        assert!((lease..lease + SECOND * 2).contains(&report.max(&(0..52), |it| it.max_wait)));
        assert_eq!(report.delivered() - report.duplicates(), report.published);
    });
}

#[test]
fn no_fault_reorders_the_runs_of_a_fast_ordered_webhook() {
    for_each_seed(0..20, |seed, random| {
        let mut scenario = Scenario::new(MINUTE * 5);
        scenario.replicas = 2;
        let mut time = || random.random_range(Time::ZERO..MINUTE * 3);
        let mut period = || Some(time()).map(|start| start..start + SECOND * 3).unwrap();
        scenario.webhooks.push(Webhook {
            ordered: true,
            latency: MILLISECOND,
            outages: Outage::ALL.iter().map(|outage| (period(), *outage)).collect(),
            ..Webhook::with_backlog(20_000)
        });
        for fault in [Fault::DatabaseDown, Fault::DatabaseSlow, Fault::EgressDown] {
            scenario.faults.push((period(), fault));
        }
        for (replica, kind) in [(0, RestartKind::Crash), (1, RestartKind::Graceful)] {
            scenario.restarts.push(Restart { replica, at: time(), kind });
        }

        let report = run(&scenario, seed);

        assert!(report.released > 0);
        assert!(report.webhooks[0].delivered.is_sorted());
        assert!(report.duplicates() <= 1, "{} duplicates", report.duplicates());
    });
}

#[test]
fn results_held_through_a_database_outage_are_recorded_before_anything_is_claimed_again() {
    for_each_seed(0..10, |seed, _| {
        let mut scenario = busy_scenario();
        scenario.faults.push((MINUTE..MINUTE * 3, Fault::DatabaseDown));

        let report = run(&scenario, seed);

        assert_eq!((report.delivered(), report.duplicates()), (report.published, 0));
    });
}

#[test]
fn an_outage_of_our_egress_is_probed_gently_and_throttles_no_lane() {
    for_each_seed(0..3, |seed, _| {
        let mut scenario = busy_scenario();
        scenario.faults.push((MINUTE..MINUTE * 4, Fault::EgressDown));
        scenario.restarts.push(Restart { replica: 0, at: MINUTE * 2, kind: RestartKind::Graceful });

        let report = run(&scenario, seed);

        assert_eq!((report.delivered(), report.duplicates()), (report.published, 0));
        assert_eq!(report.throttled, 0);
        // For each of 52 lanes, a probe every 10 s, and a few quicker ones in each dispatcher.
        assert!((52 * 15..52 * 40).contains(&report.deferred), "{}", report.deferred);
        assert!(report.max(&(0..52), |it| it.max_stall) < MINUTE * 3 + SECOND * 11);
    });
}

#[test]
fn without_the_broker_a_delivery_waits_one_sweep_at_most() {
    for_each_seed(0..3, |seed, _| {
        let mut scenario = busy_scenario();
        scenario.faults.push((Time::ZERO..HOUR, Fault::BrokerDown));

        let report = run(&scenario, seed);

        assert!(report.max(&(0..50), |it| it.max_stall) < MILLISECOND * 510);
    });
}

/// The invariants are this test's main assertions.
#[test]
fn any_mix_of_webhooks_and_faults_keeps_the_invariants() {
    for_each_seed(0..30, |seed, random| {
        let scenario = random_scenario(random);

        let report = run(&scenario, seed);

        for (webhook, seen) in scenario.webhooks.iter().zip(&report.webhooks) {
            if webhook.ordered && webhook.tests_at.is_empty() {
                assert!(seen.delivered.is_sorted(), "out of order: {:?}", seen.delivered);
            }
        }
    });
}

#[test]
fn a_seed_repeats_its_run_exactly() {
    for_each_seed(0..1, |seed, random| {
        let scenario = random_scenario(random);

        let report = run(&scenario, seed);

        assert!(report == run(&scenario, seed));
        assert!(report != run(&scenario, seed + 1));
    });
}

const RANDOM_RUN: Duration = Duration::from_secs(15 * 60);

fn random_scenario(random: &mut StdRng) -> Scenario {
    let mut scenario = Scenario::new(RANDOM_RUN);
    scenario.config.max_in_flight = *[16, 64, 1024, 8192].choose(random).unwrap();
    scenario.replicas = random.random_range(1..=3);
    scenario.add(100, || random_webhook(random));
    for fault in [Fault::DatabaseDown, Fault::DatabaseSlow, Fault::BrokerDown, Fault::EgressDown] {
        scenario.faults.push((random_period(random, MINUTE * 2), fault));
    }
    for kind in [RestartKind::Graceful, RestartKind::Crash] {
        let replica = random.random_range(0..scenario.replicas);
        scenario.restarts.push(Restart { replica, at: random_time(random), kind });
    }
    scenario
}

fn random_webhook(random: &mut StdRng) -> Webhook {
    let tests = if random.random_bool(0.3) { random.random_range(1..10) } else { 0 };
    let outages = (0..random.random_range(0..3))
        .map(|_| (random_period(random, MINUTE * 10), *Outage::ALL.choose(random).unwrap()));
    Webhook {
        outages: outages.collect(),
        event_interval: Some(random.random_range(SECOND * 5..MINUTE * 5)),
        backlog: *[0, 0, 10, 200].choose(random).unwrap(),
        backlog_at: random_time(random),
        tests_at: vec![random_time(random); tests],
        payload_bytes: *[100, 1024, 64 << 10, 1 << 20].choose(random).unwrap(),
        ordered: random.random_bool(0.1),
        rate_limit: random.random_bool(0.1).then(|| random.random_range(1..100)),
        latency: *[MILLISECOND, MILLISECOND * 100, SECOND * 2].choose(random).unwrap(),
        new_url_at: random.random_bool(0.1).then(|| random_time(random)),
        disabled_at: random.random_bool(0.05).then(|| random_time(random)),
        org: Some(random.random_range(0..10)),
        ..Webhook::default()
    }
}

fn random_time(random: &mut StdRng) -> Time {
    random.random_range(Time::ZERO..RANDOM_RUN)
}

fn random_period(random: &mut StdRng, max_length: Duration) -> Range<Time> {
    let start = random_time(random);
    start..start + random.random_range(SECOND..max_length)
}

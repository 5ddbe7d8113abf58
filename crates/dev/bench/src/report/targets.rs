//! Checks the measured figures against Cablegram's performance targets.

use clap::ValueEnum;
use serde::Serialize;

use super::results::Results;
use crate::figure::{self, format_number};
use crate::senders::Sender::{Baseline, Cablegram, Svix};
use crate::workload::Workload::{self, *};

#[derive(Serialize)]
pub struct TargetCheck {
    pub what: String,
    pub measured: f64,
    pub target: String,
    pub met: bool,
}

pub fn check(results: &Results) -> Vec<TargetCheck> {
    let mut checker = Checker { results, checks: Vec::new() };
    checker.throughput();
    checker.latency();
    checker.growth();
    checker.footprint();
    checker.noisy_neighbours();
    checker.snapshots();
    checker.checks
}

struct Checker<'a> {
    results: &'a Results,
    checks: Vec<TargetCheck>,
}

impl Checker<'_> {
    fn throughput(&mut self) {
        let rate = |workload, sender| self.results.median(workload, sender, figure::RATE);
        for (workload, times) in [(OneWebhook, 14.0), (FanOut, 8.0), (Backend, 12.0)] {
            if let (Some(ours), Some(theirs)) = (rate(workload, Cablegram), rate(workload, Svix)) {
                self.at_least(format!("{workload}: times Svix's rate"), ours / theirs, times);
            }
        }
        for (workload, percent) in [(OneWebhook, 127.0), (FanOut, 120.0)] {
            if let Some((ours, old)) = rate(workload, Cablegram).zip(rate(workload, Baseline)) {
                self.at_least(
                    format!("{workload}: % of the baseline"),
                    100.0 * ours / old,
                    percent,
                );
            }
        }
        for (workload, percent) in
            [(SvixView, 90.0), (ManyOrgs, 70.0), (Https, 70.0), (BesideControls, 95.0)]
        {
            if let Some((own, base)) = rate(workload, Cablegram).zip(rate(OneWebhook, Cablegram)) {
                self.at_least(format!("{workload}: % of one-webhook"), 100.0 * own / base, percent);
            }
        }
        self.check_max(Backend, figure::LATE, 0.0);
        self.check_min(Ordered, figure::RATE, 1500.0);
        self.check_min(SlowReceiver, figure::RATE, 1000.0);
        self.check_min(Relay, figure::RATE, 3000.0);
        self.check_min(RelayBulk, figure::RATE, 3000.0);
    }

    fn latency(&mut self) {
        for name in [figure::P50, figure::P99] {
            let runs = |sender| Some(&self.results.series(LatencyLight, sender, name)?.runs);
            if let Some((ours, theirs)) = runs(Cablegram).zip(runs(Svix)) {
                let won = ours.iter().zip(theirs).filter(|(ours, theirs)| ours < theirs).count();
                let what = format!("{LatencyLight}: rounds with {name} below Svix's");
                self.at_least(what, won as f64, theirs.len() as f64);
            }
        }
        self.check_below(LatencyHeavy, figure::P99, 12.0);
        self.check_max(RelayLatency, figure::P99, 50.0);
        let alone = self.results.median(Alone, Cablegram, figure::P99).unwrap_or_default();
        let limit = f64::max(2.0 * alone, 50.0);
        for workload in [BesideHangingWebhooks, BesideHangingOrgs, BesideBacklog] {
            self.check_max(workload, figure::P99, limit);
        }
        self.check_max(BesideBacklog, figure::DRAINING_P99, limit);
    }

    fn growth(&mut self) {
        self.check_min(Sustained, figure::LAST_TO_FIRST_RATE, 80.0);
        let last_rate =
            |workload| self.results.median(workload, Cablegram, &figure::rate_in_fifth(5));
        if let Some((with, without)) = last_rate(Retention).zip(last_rate(Sustained)) {
            let what = format!("{Retention}: % of {Sustained}, in the last fifth");
            self.at_least(what, 100.0 * with / without, 85.0);
        }
        if let Some(size) = self.results.median(Retention, Cablegram, &figure::size_after_fifth(4))
        {
            self.check_max(Retention, &figure::size_after_fifth(5), size * 1.05);
        }
        self.check_min(History, figure::FULL_TO_EMPTY_RATE, 80.0);
        for workload in [History, Search] {
            let figures = self.results.figures(workload, Cablegram).iter();
            let pages = figures.filter(|series| series.name.starts_with(figure::FIRST_PAGE));
            if let Some(slowest) = pages.max_by(|a, b| a.median.total_cmp(&b.median)) {
                self.check_max(workload, &slowest.name, 20.0);
            }
        }
    }

    fn footprint(&mut self) {
        for workload in [OneWebhook, FanOut, ManyOrgs, Backend, Https, Sustained] {
            self.check_max(workload, figure::TOTAL_MEMORY, 100.0);
        }
        for workload in [LargeEvents, BesideBacklog] {
            self.check_max(workload, &figure::memory("API"), 256.0);
            self.check_max(workload, &figure::memory("dispatcher"), 256.0);
        }
        self.check_max(Idle, &figure::cpu_percent(figure::SERVICES), 1.0);
    }

    fn noisy_neighbours(&mut self) {
        for &workload in Workload::value_variants().iter().filter(|w| w.has_noisy_neighbour()) {
            self.check_below(workload, figure::P99, 100.0);
            self.check_no_refusals(workload);
            self.check_below(workload, &figure::memory("API"), 256.0);
            self.check_below(workload, &figure::memory("dispatcher"), 256.0);
        }
    }

    fn snapshots(&mut self) {
        self.check_min(SnapshotFullRate, figure::LAST_TO_UNHELD_RATE, 70.0);
        self.check_min(SnapshotRelay, &figure::rate_in_fifth(5), 3000.0);
        self.check_below(SnapshotLatency, figure::P99, 250.0);
        self.check_below(SnapshotLatency, &figure::p99_in_fifth(5), 250.0);
        self.check_no_refusals(SnapshotLatency);
    }

    /// A refused publish has no latency, so a latency target counts only together with this one.
    fn check_no_refusals(&mut self, workload: Workload) {
        let kinds = [figure::SERVER_ERRORS, figure::TOO_MANY_REQUESTS, figure::OTHER_ERRORS];
        let counts = kinds.iter().map(|kind| self.results.median(workload, Cablegram, kind));
        if let Some(measured) = counts.sum::<Option<f64>>() {
            let what = format!("{workload}: 5xx, 429 and other errors");
            let met = measured == 0.0;
            self.checks.push(TargetCheck { what, measured, target: "0".into(), met });
        }
    }

    fn check_below(&mut self, workload: Workload, name: &str, limit: f64) {
        if let Some(measured) = self.results.median(workload, Cablegram, name) {
            let what = format!("{workload}: {name}");
            let target = format!("< {}", format_number(limit));
            self.checks.push(TargetCheck { what, measured, target, met: measured < limit });
        }
    }

    fn check_min(&mut self, workload: Workload, name: &str, min: f64) {
        if let Some(measured) = self.results.median(workload, Cablegram, name) {
            self.at_least(format!("{workload}: {name}"), measured, min);
        }
    }

    fn check_max(&mut self, workload: Workload, name: &str, max: f64) {
        if let Some(measured) = self.results.median(workload, Cablegram, name) {
            let (what, target) =
                (format!("{workload}: {name}"), format!("≤ {}", format_number(max)));
            self.checks.push(TargetCheck { what, measured, target, met: measured <= max });
        }
    }

    fn at_least(&mut self, what: String, measured: f64, min: f64) {
        let target = format!("≥ {}", format_number(min));
        self.checks.push(TargetCheck { what, measured, target, met: measured >= min });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::figure::Figure;

    #[test]
    fn medians_are_checked_and_what_was_not_measured_is_not() {
        let mut results = Results::default();
        for (ours, theirs) in [(9000.0, 1000.0), (50_000.0, 1100.0), (8000.0, 10.0)] {
            results.add(OneWebhook, Cablegram, vec![Figure::new(figure::RATE, ours)]);
            results.add(OneWebhook, Svix, vec![Figure::new(figure::RATE, theirs)]);
        }
        results.add(LatencyHeavy, Cablegram, vec![Figure::new(figure::P99, 11.0)]);
        let checks: Vec<_> = check(&results).iter().map(|v| (v.measured, v.met)).collect();
        assert_eq!(checks, [(9.0, false), (11.0, true)]);
    }

    #[test]
    fn one_round_behind_svix_misses_the_latency_target() {
        let mut results = Results::default();
        for (ours, theirs) in [(3.0, 9.0), (5.0, 4.0), (3.0, 9.0)] {
            results.add(LatencyLight, Cablegram, vec![Figure::new(figure::P50, ours)]);
            results.add(LatencyLight, Svix, vec![Figure::new(figure::P50, theirs)]);
        }
        let checks: Vec<_> = check(&results).iter().map(|v| (v.measured, v.met)).collect();
        assert_eq!(checks, [(2.0, false)]);
    }

    #[test]
    fn one_refusal_misses_a_target_however_quick_the_other_publishes_were() {
        let figures = [
            (figure::P99, 5.0),
            (figure::SERVER_ERRORS, 0.0),
            (figure::TOO_MANY_REQUESTS, 1.0),
            (figure::OTHER_ERRORS, 0.0),
        ];
        let mut results = Results::default();
        results.add(NoisyFilters, Cablegram, figures.map(|(n, v)| Figure::new(n, v)).into());
        let checks: Vec<_> = check(&results).iter().map(|v| (v.measured, v.met)).collect();
        assert_eq!(checks, [(5.0, true), (1.0, false)]);
    }
}

//! Cablegram's targets, held against whatever was measured.

use serde::Serialize;

use super::{Report, names, number};
use crate::senders::Sender::{Cablegram, Svix};
use crate::workloads::Workload::{self, *};

#[derive(Serialize)]
pub struct Verdict {
    pub what: String,
    pub measured: f64,
    pub target: String,
    pub met: bool,
}

pub fn judge(report: &Report) -> Vec<Verdict> {
    let mut judge = Judge { report, verdicts: Vec::new() };
    judge.throughput();
    judge.latency();
    judge.growth();
    judge.footprint();
    judge.verdicts
}

struct Judge<'a> {
    report: &'a Report,
    verdicts: Vec<Verdict>,
}

impl Judge<'_> {
    fn throughput(&mut self) {
        let rate = |workload, sender| self.report.median(workload, sender, names::RATE);
        for (workload, times) in [(OneWebhook, 10.0), (FanOut, 6.0)] {
            if let (Some(ours), Some(theirs)) = (rate(workload, Cablegram), rate(workload, Svix)) {
                self.at_least(format!("{workload}: times Svix's rate"), ours / theirs, times);
            }
        }
        for (workload, percent) in [(ManyOrgs, 70.0), (Https, 70.0), (BesideControls, 95.0)] {
            if let Some((own, base)) = rate(workload, Cablegram).zip(rate(OneWebhook, Cablegram)) {
                self.at_least(format!("{workload}: % of one-webhook"), 100.0 * own / base, percent);
            }
        }
        self.floor(SlowReceiver, names::RATE, 1000.0);
    }

    fn latency(&mut self) {
        if let Some(theirs) = self.report.median(LatencyLight, Svix, names::P99) {
            self.ceiling(LatencyLight, names::P99, theirs);
        }
        self.ceiling(LatencyHeavy, names::P99, 25.0);
        let alone = self.report.median(Alone, Cablegram, names::P99).unwrap_or_default();
        let limit = f64::max(2.0 * alone, 50.0);
        for workload in [BesideHangingWebhooks, BesideHangingOrgs, BesideBacklog] {
            self.ceiling(workload, names::P99, limit);
        }
        self.ceiling(BesideBacklog, names::DRAINING_P99, limit);
    }

    fn growth(&mut self) {
        self.floor(Sustained, names::LAST_OF_FIRST, 80.0);
        self.floor(History, names::SHARE_OF_EMPTY, 80.0);
        let figures = self.report.figures(History, Cablegram).iter();
        let pages = figures.filter(|series| series.name.starts_with(names::FIRST_PAGE));
        if let Some(slowest) = pages.max_by(|a, b| a.median.total_cmp(&b.median)) {
            self.ceiling(History, &slowest.name, 20.0);
        }
    }

    fn footprint(&mut self) {
        for workload in [OneWebhook, FanOut, ManyOrgs, Https, Sustained] {
            self.ceiling(workload, names::TOTAL_MEMORY, 100.0);
        }
        for workload in [LargeEvents, BesideBacklog] {
            self.ceiling(workload, &names::memory("API"), 256.0);
            self.ceiling(workload, &names::memory("dispatcher"), 256.0);
        }
        self.ceiling(Idle, &names::share_of_core(names::SERVICES), 1.0);
    }

    fn floor(&mut self, workload: Workload, name: &str, least: f64) {
        if let Some(measured) = self.report.median(workload, Cablegram, name) {
            self.at_least(format!("{workload}: {name}"), measured, least);
        }
    }

    fn ceiling(&mut self, workload: Workload, name: &str, most: f64) {
        if let Some(measured) = self.report.median(workload, Cablegram, name) {
            let (what, target) = (format!("{workload}: {name}"), format!("≤ {}", number(most)));
            self.verdicts.push(Verdict { what, measured, target, met: measured <= most });
        }
    }

    fn at_least(&mut self, what: String, measured: f64, least: f64) {
        let target = format!("≥ {}", number(least));
        self.verdicts.push(Verdict { what, measured, target, met: measured >= least });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::report::Figure;

    #[test]
    fn medians_are_judged_and_what_was_not_measured_is_not() {
        let mut report = Report::new(serde_json::Value::Null);
        for (ours, theirs) in [(9000.0, 1000.0), (50_000.0, 1100.0), (8000.0, 10.0)] {
            report.add(OneWebhook, Cablegram, vec![Figure::new(names::RATE, ours)]);
            report.add(OneWebhook, Svix, vec![Figure::new(names::RATE, theirs)]);
        }
        report.add(LatencyHeavy, Cablegram, vec![Figure::new(names::P99, 12.0)]);
        let verdicts: Vec<_> = judge(&report).iter().map(|v| (v.measured, v.met)).collect();
        assert_eq!(verdicts, [(9.0, false), (12.0, true)]);
    }
}

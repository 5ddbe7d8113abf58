//! Pairs each figure with the same figure from the `--baseline` build.

use serde::Serialize;

use super::results::{Results, Series};
use crate::senders::Sender;
use crate::workload::Workload;

#[derive(Serialize)]
pub struct Comparison<'a> {
    pub workload: Workload,
    pub current: &'a Series,
    pub baseline: &'a Series,
    /// The current median divided by the baseline's. `None` if that is zero.
    pub ratio: Option<f64>,
}

/// One comparison for each figure that both builds produced.
pub fn compare(results: &Results) -> Vec<Comparison<'_>> {
    let mut comparisons = Vec::new();
    for row in results.rows.iter().filter(|row| row.sender == Sender::Cablegram) {
        let baselines = results.figures(row.workload, Sender::Baseline);
        for current in &row.figures {
            if let Some(baseline) = baselines.iter().find(|series| series.name == current.name) {
                let ratio = (baseline.median != 0.0).then(|| current.median / baseline.median);
                comparisons.push(Comparison { workload: row.workload, current, baseline, ratio });
            }
        }
    }
    comparisons
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::figure::Figure;

    #[test]
    fn figures_that_both_builds_have_are_compared_by_their_medians() {
        let mut results = Results::default();
        let figures = |rate| vec![Figure::new("rate", rate), Figure::new("zero", 0.0)];
        for (current, baseline) in [(300.0, 200.0), (900.0, 100.0), (100.0, 250.0)] {
            results.add(Workload::FanOut, Sender::Cablegram, figures(current));
            results.add(Workload::FanOut, Sender::Baseline, figures(baseline));
        }
        results.add(Workload::Https, Sender::Cablegram, figures(1.0));

        let comparisons = compare(&results);

        assert_eq!(Vec::from_iter(comparisons.iter().map(|c| c.ratio)), [Some(1.5), None]);
        assert_eq!(comparisons[0].current.to_string(), "300 (100 to 900)");
        assert_eq!(comparisons[0].baseline.to_string(), "200 (100 to 250)");
    }
}

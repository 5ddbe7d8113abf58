//! The order in which workloads and senders run.

use std::fmt;

use clap::ValueEnum;

use crate::options::Options;
use crate::senders::Sender;
use crate::workload::Workload;

/// One run of one workload on one sender.
#[derive(Clone, Copy)]
pub struct Run {
    pub workload: Workload,
    pub sender: Sender,
}

/// Interleaves the workloads and senders in rounds, so that a drift in the machine's speed affects
/// all of them equally.
pub fn runs(options: &Options) -> Vec<Run> {
    let is_chosen = |workload: &Workload| match options.workloads.as_slice() {
        [] => workload.runs_by_default(),
        named => named.iter().any(|selection| selection.includes(*workload)),
    };
    let chosen = Workload::value_variants().iter().copied().filter(is_chosen);
    let (repeated, once): (Vec<_>, Vec<_>) = chosen.partition(|workload| workload.is_repeated());
    let rounds = std::iter::repeat_n(&repeated, options.runs as usize).chain([&once]);

    let mut runs = Vec::new();
    for (round, workloads) in rounds.enumerate() {
        for (position, &workload) in workloads.iter().enumerate() {
            let mut senders = vec![Sender::Cablegram];
            if options.baseline.is_some() && workload != Workload::SvixView {
                senders.push(Sender::Baseline);
            }
            // The builds alternate in going first, so that neither gains from its position.
            if !(round + position).is_multiple_of(2) {
                senders.reverse();
            }
            if options.svix.is_some() && workload.runs_on_svix() {
                senders.push(Sender::Svix);
            }
            runs.extend(senders.into_iter().map(|sender| Run { workload, sender }));
        }
    }
    runs
}

impl fmt::Display for Run {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{} on {}", self.workload, self.sender)
    }
}

#[cfg(test)]
mod tests {
    use clap::Parser;

    use super::*;

    fn runs_of(command: &str) -> Vec<String> {
        runs(&Options::parse_from(command.split(' '))).iter().map(Run::to_string).collect()
    }

    #[test]
    fn runs_and_senders_are_interleaved() {
        let runs = runs_of("bench idle https fan-out --runs 2 --svix x");
        let round = ["fan-out on Cablegram", "fan-out on Svix", "https on Cablegram"];
        assert_eq!(runs, [&round[..], &round, &["idle on Cablegram"]].concat());
    }

    #[test]
    fn a_group_selects_each_of_its_workloads_once() {
        let names = Workload::value_variants().iter().map(|name| format!("{name} on Cablegram"));
        let noisy: Vec<_> = names.filter(|name| name.starts_with("noisy-")).collect();
        assert_eq!(runs_of("bench noisy-neighbours noisy-filters"), noisy);
    }

    #[test]
    fn every_workload_runs_on_both_builds_which_alternate_in_going_first() {
        let expected = [
            ["fan-out on Cablegram", "fan-out on Baseline"],
            ["https on Baseline", "https on Cablegram"],
            ["fan-out on Baseline", "fan-out on Cablegram"],
            ["https on Cablegram", "https on Baseline"],
            ["idle on Cablegram", "idle on Baseline"],
        ];
        assert_eq!(runs_of("bench idle https fan-out --runs 2 --baseline x"), expected.concat());
    }
}

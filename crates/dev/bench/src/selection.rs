//! What the command line can name: one workload, or a group of them.

use std::sync::LazyLock;

use clap::ValueEnum;
use clap::builder::PossibleValue;

use crate::workload::Workload;

#[derive(Clone, Copy)]
pub enum Selection {
    One(Workload),
    NoisyNeighbours,
    Snapshots,
}

impl Selection {
    pub fn includes(self, workload: Workload) -> bool {
        match self {
            Self::One(named) => named == workload,
            Self::NoisyNeighbours => workload.has_noisy_neighbour(),
            Self::Snapshots => workload.holds_snapshot(),
        }
    }
}

impl ValueEnum for Selection {
    fn value_variants<'a>() -> &'a [Self] {
        static ALL: LazyLock<Vec<Selection>> = LazyLock::new(|| {
            let workloads = Workload::value_variants().iter().copied().map(Selection::One);
            workloads.chain([Selection::NoisyNeighbours, Selection::Snapshots]).collect()
        });
        &ALL
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        let group = |name, help: &'static str| Some(PossibleValue::new(name).help(help));
        match self {
            Self::One(workload) => workload.to_possible_value(),
            Self::NoisyNeighbours => group("noisy-neighbours", "Every `noisy-` workload"),
            Self::Snapshots => group("snapshots", "Every `snapshot-` workload"),
        }
    }
}

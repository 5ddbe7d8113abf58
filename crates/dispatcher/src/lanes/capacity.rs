//! Divides a dispatcher's capacity among lanes, by how their receivers are doing.

use std::ops::{AddAssign, SubAssign};

/// The most event data that is claimed at a time.
const MAX_BYTES: usize = 96 << 20;

/// What a lane has shown so far. Each standing has a part of the capacity to itself, so that neither
/// busy lanes nor hanging ones can keep the others out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standing {
    /// Its receiver answers: half.
    Answering,
    /// Its receiver is new, or has only just begun to fail: a quarter.
    Unproven,
    /// Its receiver is silent, unreachable or overloaded: a quarter.
    Struggling,
}

impl Standing {
    pub const ALL: [Self; 3] = [Self::Answering, Self::Unproven, Self::Struggling];

    fn part_of(self, whole: usize) -> usize {
        whole.div_ceil(if self == Self::Answering { 2 } else { 4 })
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Load {
    pub deliveries: usize,
    pub bytes: usize,
}

impl Load {
    pub fn one(bytes: usize) -> Self {
        Self { deliveries: 1, bytes }
    }
}

impl AddAssign for Load {
    fn add_assign(&mut self, other: Self) {
        self.deliveries += other.deliveries;
        self.bytes += other.bytes;
    }
}

impl SubAssign for Load {
    fn sub_assign(&mut self, other: Self) {
        self.deliveries = self.deliveries.saturating_sub(other.deliveries);
        self.bytes = self.bytes.saturating_sub(other.bytes);
    }
}

pub struct Capacity {
    max_deliveries: usize,
    /// Asked for, waiting in a lane, or in flight; by the standing under which it was asked for.
    taken: [Load; Standing::ALL.len()],
}

impl Capacity {
    pub fn new(max_deliveries: usize) -> Self {
        Self { max_deliveries, taken: Default::default() }
    }

    pub fn take(&mut self, standing: Standing, load: Load) {
        self.taken[standing as usize] += load;
    }

    pub fn give_back(&mut self, standing: Standing, load: Load) {
        self.taken[standing as usize] -= load;
    }

    pub fn deliveries_taken(&self) -> usize {
        self.taken.iter().map(|load| load.deliveries).sum()
    }

    /// What lanes of this standing may still take, if anything.
    pub fn free(&self, standing: Standing) -> Option<Load> {
        let mut free = Load {
            deliveries: standing.part_of(self.max_deliveries),
            bytes: standing.part_of(MAX_BYTES),
        };
        free -= self.taken[standing as usize];
        (free.deliveries > 0 && free.bytes > 0).then_some(free)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_standing_can_fill_what_is_kept_for_another() {
        for greedy in Standing::ALL {
            let mut capacity = Capacity::new(100);
            capacity.take(greedy, capacity.free(greedy).unwrap());
            for (standing, part) in Standing::ALL.into_iter().zip([50, 25, 25]) {
                let free = capacity.free(standing).map(|free| free.deliveries);
                assert_eq!(free, (standing != greedy).then_some(part));
            }
        }
    }
}

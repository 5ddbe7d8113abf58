//! Shares a dispatcher's capacity among lanes, keeping part of it for those that answer.

use std::ops::{AddAssign, SubAssign};

/// The most event data that is claimed at a time.
const MAX_BYTES: usize = 48 << 20;

/// What a lane has shown so far, which decides how much of the capacity it may draw on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standing {
    /// Its receiver answers: all of it.
    Answering,
    /// Nothing was sent yet: three quarters, so that those below cannot keep a newcomer out.
    Untried,
    /// Its receiver is silent, unreachable or overloaded: half.
    Struggling,
}

impl Standing {
    pub const ALL: [Self; 3] = [Self::Answering, Self::Untried, Self::Struggling];

    fn quarters(self) -> usize {
        match self {
            Self::Answering => 4,
            Self::Untried => 3,
            Self::Struggling => 2,
        }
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
    /// Asked for, waiting in a lane, or in flight.
    pub taken: Load,
}

impl Capacity {
    pub fn new(max_deliveries: usize) -> Self {
        Self { max_deliveries, taken: Load::default() }
    }

    /// What lanes of this standing may still take, if anything.
    pub fn free(&self, standing: Standing) -> Option<Load> {
        let share = |whole: usize| whole.saturating_mul(standing.quarters()).div_ceil(4);
        let mut free = Load { deliveries: share(self.max_deliveries), bytes: share(MAX_BYTES) };
        free -= self.taken;
        (free.deliveries > 0 && free.bytes > 0).then_some(free)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn struggling_lanes_cannot_fill_what_is_kept_for_others() {
        let mut capacity = Capacity::new(100);
        capacity.taken = capacity.free(Standing::Struggling).unwrap();
        assert_eq!(capacity.free(Standing::Struggling), None);
        assert_eq!(capacity.free(Standing::Untried).unwrap().deliveries, 25);
        assert_eq!(capacity.free(Standing::Answering).unwrap().deliveries, 50);
    }
}

//! An amount of budget.

use std::ops::{AddAssign, Sub, SubAssign};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Load {
    pub deliveries: usize,
    pub bytes: usize,
}

impl Load {
    pub fn one_delivery(bytes: usize) -> Self {
        Self { deliveries: 1, bytes }
    }

    pub fn map(self, change: impl Fn(usize) -> usize) -> Self {
        Self { deliveries: change(self.deliveries), bytes: change(self.bytes) }
    }

    pub fn min(self, other: Self) -> Self {
        self.combine(other, usize::min)
    }

    pub fn max(self, other: Self) -> Self {
        self.combine(other, usize::max)
    }

    fn combine(self, other: Self, combine: fn(usize, usize) -> usize) -> Self {
        Self {
            deliveries: combine(self.deliveries, other.deliveries),
            bytes: combine(self.bytes, other.bytes),
        }
    }
}

impl AddAssign for Load {
    fn add_assign(&mut self, other: Self) {
        *self = self.combine(other, usize::saturating_add);
    }
}

/// Stops at zero.
impl Sub for Load {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self.combine(other, usize::saturating_sub)
    }
}

impl SubAssign for Load {
    fn sub_assign(&mut self, other: Self) {
        *self = *self - other;
    }
}

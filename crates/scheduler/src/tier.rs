//! Sorts lanes by the health of their receivers.

use std::ops::{Index, IndexMut};

/// Each tier has its own budget and its own claim queue, so no tier can delay another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HealthTier {
    /// The receiver responds. Gets half of the budget.
    Healthy,
    /// The receiver is new, or has only just begun to fail. Gets a quarter.
    Unproven,
    /// The receiver hangs, is unreachable or is overloaded. Gets a quarter.
    Unhealthy,
}

impl HealthTier {
    pub const ALL: [Self; 3] = [Self::Healthy, Self::Unproven, Self::Unhealthy];

    /// Rounds up, so that every tier can send however small `total` is.
    pub(crate) fn share_of(self, total: usize) -> usize {
        match self {
            Self::Healthy => total.div_ceil(2),
            Self::Unproven | Self::Unhealthy => total.div_ceil(4),
        }
    }
}

/// One `T` for each tier.
#[derive(Default)]
pub struct PerTier<T>([T; HealthTier::ALL.len()]);

impl<T> PerTier<T> {
    pub fn from_fn(make: impl FnMut(HealthTier) -> T) -> Self {
        Self(HealthTier::ALL.map(make))
    }
}

impl<T> Index<HealthTier> for PerTier<T> {
    type Output = T;

    fn index(&self, tier: HealthTier) -> &T {
        &self.0[tier as usize]
    }
}

impl<T> IndexMut<HealthTier> for PerTier<T> {
    fn index_mut(&mut self, tier: HealthTier) -> &mut T {
        &mut self.0[tier as usize]
    }
}

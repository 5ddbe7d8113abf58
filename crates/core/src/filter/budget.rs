//! Counts the work of matching, so that it can be cut short.

use std::cell::Cell;

/// How many more steps matching may take. A step is about one comparison of two short values.
///
/// Once it is exceeded, every match gives up, and its result means nothing.
#[derive(Debug)]
pub struct Budget(Cell<Option<u64>>);

impl Budget {
    /// The limit for one publish request, over all its events and webhooks.
    pub const MAX_STEPS: u64 = 50_000_000;
    /// Little enough to run on a thread that also does I/O.
    pub const BRIEF_STEPS: u64 = 20_000;

    pub fn new(steps: u64) -> Self {
        Self(Cell::new(Some(steps)))
    }

    pub fn unlimited() -> Self {
        Self::new(u64::MAX)
    }

    pub fn is_exceeded(&self) -> bool {
        self.0.get().is_none()
    }

    /// Whether the work may be done.
    pub(crate) fn spend(&self, steps: usize) -> bool {
        self.0.set(self.0.get().and_then(|left| left.checked_sub(steps as u64)));
        !self.is_exceeded()
    }
}

/// The comparisons of a binary search among `count` values.
pub(super) fn search_steps(count: usize) -> usize {
    (usize::BITS - count.leading_zeros()) as usize
}

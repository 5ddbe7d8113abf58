//! The simulated clock: a queue of steps in the order of their times.

use std::{collections::BTreeMap, time::Duration};

use crate::scenario::Time;

pub struct Timeline<Step> {
    now: Time,
    /// The counter keeps the steps of one instant in the order in which they were added.
    steps: BTreeMap<(Time, u64), Step>,
    added: u64,
}

impl<Step> Timeline<Step> {
    pub fn new() -> Self {
        Self { now: Time::ZERO, steps: BTreeMap::new(), added: 0 }
    }

    pub fn now(&self) -> Time {
        self.now
    }

    pub fn after(&mut self, delay: Duration, step: Step) {
        self.added += 1;
        self.steps.insert((self.now + delay, self.added), step);
    }

    /// Moves the clock to the next step.
    pub fn advance(&mut self) -> Option<Step> {
        let ((time, _), step) = self.steps.pop_first()?;
        self.now = time;
        Some(step)
    }
}

//! Stops claiming while results cannot be recorded quickly enough.

/// With this many results unrecorded, nothing more is claimed.
const MAX_UNRECORDED: usize = 8000;
/// After a database outage, claiming resumes once fewer than this many results are unrecorded.
const RESUME_BELOW: usize = 1000;

#[derive(Default)]
pub struct Backpressure {
    unrecorded: usize,
    /// Results from before an outage must be recorded first. Their leases may have expired, and
    /// claiming those deliveries again would send them twice.
    is_recovering: bool,
}

impl Backpressure {
    pub fn on_result(&mut self) {
        self.unrecorded += 1;
    }

    pub fn on_outage(&mut self) {
        self.is_recovering = true;
    }

    pub fn on_recorded(&mut self, count: usize) {
        self.unrecorded = self.unrecorded.saturating_sub(count);
        if self.unrecorded < RESUME_BELOW {
            self.is_recovering = false;
        }
    }

    pub fn allows_claims(&self) -> bool {
        !self.is_recovering && self.unrecorded < MAX_UNRECORDED
    }
}

//! The limit on API requests per org and minute, counted separately on each replica.

use std::num::NonZeroU32;
use std::time::Duration;

use cablegram_core::id::OrgId;
use governor::clock::Clock;
use governor::middleware::StateInformationMiddleware;
use governor::{DefaultKeyedRateLimiter, Quota};

use crate::error::{AppError, AppResult};

pub struct RateLimiter {
    quota: Quota,
    orgs: DefaultKeyedRateLimiter<OrgId, StateInformationMiddleware>,
}

/// An org's quota after a request.
pub struct RateLimitStatus {
    pub limit: u32,
    pub remaining: u32,
    reset_in: Duration,
    /// Set if the request is over the limit.
    retry_after: Option<Duration>,
}

impl RateLimiter {
    pub fn per_minute(requests: NonZeroU32) -> Self {
        let quota = Quota::per_minute(requests);
        Self { quota, orgs: governor::RateLimiter::keyed(quota).with_middleware() }
    }

    pub fn acquire(&self, org: OrgId) -> RateLimitStatus {
        let (remaining, retry_after) = match self.orgs.check_key(&org) {
            Ok(state) => (state.remaining_burst_capacity(), None),
            Err(denied) => (0, Some(denied.wait_time_from(self.orgs.clock().now()))),
        };
        let limit = self.quota.burst_size().get();
        let reset_in = self.quota.replenish_interval() * limit.saturating_sub(remaining);
        RateLimitStatus { limit, remaining, reset_in, retry_after }
    }
}

impl RateLimitStatus {
    pub fn check(&self) -> AppResult<()> {
        self.retry_after.map_or(Ok(()), |wait| Err(AppError::rate_limited(ceil_seconds(wait))))
    }

    /// Seconds until the whole quota is available again.
    pub fn reset_in_seconds(&self) -> u64 {
        ceil_seconds(self.reset_in)
    }
}

fn ceil_seconds(wait: Duration) -> u64 {
    (wait.as_secs_f64().ceil() as u64).max(1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_org_spends_only_its_own_quota() {
        let limiter = RateLimiter::per_minute(NonZeroU32::MIN);
        let (busy, quiet) = (OrgId::generate(), OrgId::generate());
        limiter.acquire(busy).check().unwrap();

        let wait = limiter.acquire(busy).check().unwrap_err().retry_after().unwrap();
        assert!((1..=60).contains(&wait));
        limiter.acquire(quiet).check().unwrap();
    }
}

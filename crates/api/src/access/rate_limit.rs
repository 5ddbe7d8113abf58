//! How many requests an org may make a minute on this replica.

use std::num::NonZeroU32;
use std::time::Duration;

use actix_web::http::header::{HeaderMap, HeaderName};
use cablegram_core::id::OrgId;
use chrono::Utc;
use governor::clock::Clock;
use governor::middleware::StateInformationMiddleware;
use governor::{DefaultKeyedRateLimiter, Quota};

use crate::error::{ApiError, ApiResult};

pub struct RateLimiter {
    quota: Quota,
    orgs: DefaultKeyedRateLimiter<OrgId, StateInformationMiddleware>,
}

/// Where an org stands after a request.
pub struct Allowance {
    limit: u32,
    remaining: u32,
    full_in: Duration,
    refused_for: Option<Duration>,
}

impl RateLimiter {
    pub fn per_minute(requests: NonZeroU32) -> Self {
        let quota = Quota::per_minute(requests);
        Self { quota, orgs: governor::RateLimiter::keyed(quota).with_middleware() }
    }

    pub fn spend(&self, org: OrgId) -> Allowance {
        let (remaining, refused_for) = match self.orgs.check_key(&org) {
            Ok(state) => (state.remaining_burst_capacity(), None),
            Err(refusal) => (0, Some(refusal.wait_time_from(self.orgs.clock().now()))),
        };
        let limit = self.quota.burst_size().get();
        let full_in = self.quota.replenish_interval() * limit.saturating_sub(remaining);
        Allowance { limit, remaining, full_in, refused_for }
    }
}

impl Allowance {
    pub fn check(&self) -> ApiResult<()> {
        self.refused_for.map_or(Ok(()), |wait| Err(ApiError::rate_limited(whole_seconds(wait))))
    }

    pub fn write_headers(&self, headers: &mut HeaderMap) {
        let full_at = Utc::now().timestamp().unsigned_abs() + whole_seconds(self.full_in);
        headers.insert(HeaderName::from_static("x-ratelimit-limit"), self.limit.into());
        headers.insert(HeaderName::from_static("x-ratelimit-remaining"), self.remaining.into());
        headers.insert(HeaderName::from_static("x-ratelimit-reset"), full_at.into());
    }
}

fn whole_seconds(wait: Duration) -> u64 {
    (wait.as_secs_f64().ceil() as u64).max(1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_org_spends_only_its_own_allowance() {
        let limiter = RateLimiter::per_minute(NonZeroU32::MIN);
        let (busy, quiet) = (OrgId::generate(), OrgId::generate());
        limiter.spend(busy).check().unwrap();

        let wait = limiter.spend(busy).check().unwrap_err().retry_after().unwrap();
        assert!((1..=60).contains(&wait));
        limiter.spend(quiet).check().unwrap();
    }
}

//! What a pool has learned about its receiver, so that it stops using a connection before the
//! receiver does.

use std::{net::IpAddr, time::Duration};

use http::HeaderMap;
use tokio::time::Instant;

use super::connection::Usage;
use crate::tls::Protocols;

/// Node, Apache and uvicorn close an idle connection after 5 s.
const HTTP1_IDLE_TIMEOUT: Duration = Duration::from_secs(4);
/// HTTP/2 announces a close with GOAWAY, so there is no race to avoid.
const MAX_IDLE_TIMEOUT: Duration = Duration::from_secs(30);
/// A connection that closed after a shorter pause did not close for being idle.
const MIN_LEARNED_IDLE_TIME: Duration = Duration::from_millis(500);
/// A restart looks like a limit, so what was inferred is forgotten again.
const LIMIT_TTL: Duration = Duration::from_secs(300);

#[derive(Default)]
pub struct Hints {
    pub protocols: Protocols,
    pub first_address: Option<IpAddr>,
    /// The streams that the latest connection allowed, if it was HTTP/2.
    pub max_streams: Option<usize>,
    /// From `Keep-Alive: timeout`, less a margin.
    announced_idle_timeout: Option<Duration>,
    idle_limit: Inferred<Duration>,
    /// For HTTP/1.1 servers that close after some number of requests, without saying so.
    request_limit: Inferred<usize>,
    requests_at_last_close: Option<usize>,
}

#[derive(Default)]
struct Inferred<T>(Option<(T, Instant)>);

impl<T: Copy + Ord> Inferred<T> {
    fn get(&self, now: Instant) -> Option<T> {
        self.0.filter(|(_, until)| now < *until).map(|(limit, _)| limit)
    }

    fn lower_to(&mut self, limit: T, now: Instant) {
        if self.get(now).is_none_or(|current| limit < current) {
            self.0 = Some((limit, now + LIMIT_TTL));
        }
    }
}

impl Hints {
    pub fn allows_http1(&self, usage: Usage, now: Instant) -> bool {
        usage.idle_for < self.http1_idle_timeout(now)
            && !self.is_used_up(usage.earlier_requests, now)
    }

    pub fn allows_http2(&self, usage: Usage, now: Instant) -> bool {
        self.protocols == Protocols::Any && usage.idle_for < self.max_idle_time(now)
    }

    /// Whether the receiver closes an HTTP/1.1 connection after so many requests.
    pub(super) fn is_used_up(&self, requests: usize, now: Instant) -> bool {
        self.request_limit.get(now).is_some_and(|limit| requests >= limit)
    }

    pub(super) fn http1_idle_timeout(&self, now: Instant) -> Duration {
        self.announced_idle_timeout.unwrap_or(HTTP1_IDLE_TIMEOUT).min(self.max_idle_time(now))
    }

    pub(super) fn max_idle_time(&self, now: Instant) -> Duration {
        self.idle_limit.get(now).unwrap_or(MAX_IDLE_TIMEOUT)
    }

    pub fn on_http1_response(&mut self, headers: &HeaderMap) {
        let with_margin = |timeout: Duration| timeout - Duration::from_secs(1).min(timeout / 2);
        self.announced_idle_timeout = keep_alive_timeout(headers).map(with_margin);
    }

    /// The receiver ended a connection that we still meant to use.
    pub fn on_http1_closed(&mut self, usage: Usage, now: Instant) {
        if usage.idle_for >= MIN_LEARNED_IDLE_TIME {
            self.lower_idle_limit(usage, now);
        } else if usage.is_reused() {
            // One close may be a crash. Two at the same count are a rule.
            let count = usage.earlier_requests;
            if self.requests_at_last_close.replace(count) == Some(count) {
                self.request_limit.lower_to(count, now);
            }
        }
    }

    pub fn on_http2_closed(&mut self, usage: Usage, now: Instant) {
        if usage.idle_for >= MIN_LEARNED_IDLE_TIME {
            self.lower_idle_limit(usage, now);
        }
    }

    fn lower_idle_limit(&mut self, usage: Usage, now: Instant) {
        self.idle_limit.lower_to(usage.idle_for.mul_f32(0.75), now);
    }
}

fn keep_alive_timeout(headers: &HeaderMap) -> Option<Duration> {
    headers.get("keep-alive")?.to_str().ok()?.split([',', ';']).find_map(|parameter| {
        let (name, value) = parameter.split_once('=')?;
        let seconds = value.trim().trim_matches('"').parse().ok()?;
        name.trim().eq_ignore_ascii_case("timeout").then(|| Duration::from_secs(seconds))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn idle(millis: u64) -> Usage {
        Usage { earlier_requests: 3, idle_for: Duration::from_millis(millis) }
    }

    #[test]
    fn keep_alive_sets_the_idle_timeout_up_to_the_maximum() {
        let cases =
            [("max=9, Timeout=1", 500), ("timeout=10", 9000), ("timeout=75", 30_000), ("x", 4000)];
        for (value, limit) in cases {
            let (mut hints, now) = (Hints::default(), Instant::now());
            let header = ("keep-alive".parse().unwrap(), value.parse().unwrap());
            hints.on_http1_response(&HeaderMap::from_iter([header]));
            assert!(hints.allows_http1(idle(limit - 1), now), "{value}");
            assert!(!hints.allows_http1(idle(limit), now), "{value}");
        }
    }

    #[test]
    fn a_close_after_a_pause_shortens_the_idle_time_for_a_while() {
        let (mut hints, now) = (Hints::default(), Instant::now());
        hints.on_http1_closed(idle(2000), now);
        assert!(hints.allows_http1(idle(1400), now) && !hints.allows_http1(idle(1600), now));
        assert!(hints.allows_http1(idle(1600), now + LIMIT_TTL));
    }

    #[test]
    fn only_a_repeated_close_limits_the_requests_on_a_connection() {
        let (mut hints, now) = (Hints::default(), Instant::now());
        hints.on_http1_closed(idle(1), now);
        assert!(hints.allows_http1(idle(1), now));
        hints.on_http1_closed(idle(1), now);
        assert!(!hints.allows_http1(idle(1), now));
        assert!(hints.allows_http1(Usage { earlier_requests: 2, ..idle(1) }, now));
        assert!(hints.allows_http1(idle(1), now + LIMIT_TTL));
    }
}

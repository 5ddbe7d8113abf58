//! Holds one webhook's token, and fetches the next one once however many deliveries wait for it.

use std::{sync::Arc, time::Duration};

use cablegram_core::status::ErrorKind;
use futures_util::{
    FutureExt,
    future::{BoxFuture, Shared},
};
use http::{HeaderValue, StatusCode};
use parking_lot::Mutex;
use tokio::time::Instant;

use super::grant::Grant;
use crate::failure::Failure;

/// A token is replaced this long before it expires, or after three quarters of a short life.
const EXPIRY_MARGIN: Duration = Duration::from_secs(60);
/// After this many tokens in a row got a 401, a new one is unlikely to help. They then come at
/// doubling intervals, so that a receiver that refuses all does not flood the token URL.
const IMMEDIATE_REFETCHES: u32 = 3;
const MAX_REFETCH_INTERVAL: Duration = Duration::from_secs(60);

type Fetch = Shared<BoxFuture<'static, Result<HeaderValue, Failure>>>;

pub struct TokenSource {
    grant: Grant,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    token: Option<Token>,
    fetch: Option<Fetch>,
    rejected_tokens: u32,
}

struct Token {
    authorization: HeaderValue,
    fetched_at: Instant,
    use_until: Instant,
    expires_at: Instant,
    is_rejected: bool,
}

impl TokenSource {
    pub(super) fn new(grant: Grant) -> Self {
        Self { grant, state: Mutex::default() }
    }

    /// The value for the `Authorization` header. A fetch names itself as `user_agent`.
    pub async fn authorization(
        self: &Arc<Self>,
        user_agent: &HeaderValue,
        timeout: Duration,
    ) -> Result<HeaderValue, Failure> {
        let fetch = {
            let mut state = self.state.lock();
            if let Some(token) = state.token.as_ref().filter(|it| Instant::now() < it.use_until) {
                return Ok(token.authorization.clone());
            }
            let start = || Arc::clone(self).fetch(user_agent.clone(), timeout);
            state.fetch.get_or_insert_with(start).clone()
        };
        // A token is replaced early, so the old one may outlast a failure to do so.
        fetch.await.or_else(|failure| {
            let state = self.state.lock();
            let is_valid = |token: &&Token| !token.is_rejected && Instant::now() < token.expires_at;
            state.token.as_ref().filter(is_valid).map(|it| it.authorization.clone()).ok_or(failure)
        })
    }

    /// Takes note of how the receiver answered a request that carried `authorization`.
    pub fn observe(&self, authorization: &HeaderValue, status: StatusCode) {
        let State { token, rejected_tokens, .. } = &mut *self.state.lock();
        let Some(token) = token.as_mut().filter(|it| it.authorization == authorization) else {
            return;
        };
        if status.is_success() {
            *rejected_tokens = 0;
        } else if status == StatusCode::UNAUTHORIZED && !token.is_rejected {
            token.is_rejected = true;
            *rejected_tokens = rejected_tokens.saturating_add(1);
            let refetch_at = token.fetched_at + refetch_interval(*rejected_tokens);
            token.use_until = token.use_until.min(refetch_at);
        }
    }

    fn fetch(self: Arc<Self>, user_agent: HeaderValue, timeout: Duration) -> Fetch {
        let task = tokio::spawn(async move {
            let fetched_at = Instant::now();
            let result = self.grant.fetch(user_agent, timeout).await;
            let mut state = self.state.lock();
            state.fetch = None;
            let (authorization, lifetime) = result?;
            state.token = Some(Token {
                authorization: authorization.clone(),
                fetched_at,
                use_until: fetched_at + lifetime - EXPIRY_MARGIN.min(lifetime / 4),
                expires_at: fetched_at + lifetime,
                is_rejected: false,
            });
            Ok(authorization)
        });
        // The task ends without a result only when the process does.
        let stopped = |_| Err(Failure::new(ErrorKind::Connect, "the sender was stopping"));
        task.map(move |joined| joined.unwrap_or_else(stopped)).boxed().shared()
    }
}

fn refetch_interval(rejected_tokens: u32) -> Duration {
    match rejected_tokens.checked_sub(IMMEDIATE_REFETCHES + 1) {
        Some(doublings) => {
            Duration::from_secs(2_u64.saturating_pow(doublings)).min(MAX_REFETCH_INTERVAL)
        }
        None => Duration::ZERO,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn refetching_slows_down_to_once_a_minute() {
        let seconds = [1, 3, 4, 5, 9, 10, u32::MAX].map(|count| refetch_interval(count).as_secs());
        assert_eq!(seconds, [0, 0, 1, 2, 32, 60, 60]);
    }
}

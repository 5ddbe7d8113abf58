//! The noisy org's API calls, and a count of how they ended.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use bytes::Bytes;
use parking_lot::Mutex;
use reqwest::Method;
use tokio::time::{Instant, sleep, sleep_until};

use crate::connection::Refusal;
use crate::senders::client::Client;

/// Well under any `Retry-After`: a noisy client does not heed it.
const PAUSE_AFTER_ERROR: Duration = Duration::from_millis(250);

/// One request, sent again as soon as it has a response unless it has a period.
#[derive(Clone)]
pub struct Call {
    method: Method,
    path: String,
    body: Bytes,
    period: Duration,
}

#[derive(Default)]
pub struct Tally {
    pub served: u64,
    /// Got a 4xx or a 503, as an org past its share may.
    pub refused: u64,
    /// Got another status, or no whole response.
    pub failed: u64,
    pub last_refusal: Option<String>,
    pub last_failure: Option<String>,
}

pub type SharedTally = Arc<Mutex<Tally>>;

impl Call {
    pub fn get(path: impl Into<String>) -> Self {
        Self { method: Method::GET, path: path.into(), body: Bytes::new(), period: Duration::ZERO }
    }

    pub fn post(path: impl Into<String>, body: String) -> Self {
        Self { method: Method::POST, body: body.into(), ..Self::get(path) }
    }

    pub fn every(self, period: Duration) -> Self {
        Self { period, ..self }
    }

    pub(super) async fn repeat(self, client: Client, tally: SharedTally) {
        loop {
            let next = Instant::now() + self.period;
            match self.send(&client).await {
                Ok(()) => {
                    tally.lock().served += 1;
                    sleep_until(next).await;
                }
                Err(error) => {
                    tally.lock().record_error(&error);
                    sleep(PAUSE_AFTER_ERROR).await;
                }
            }
        }
    }

    /// Reads the response without keeping it, as it may be very large.
    async fn send(&self, client: &Client) -> Result<()> {
        let mut response = client.send(self.method.clone(), &self.path, self.body.clone()).await?;
        while response.chunk().await?.is_some() {}
        Ok(())
    }
}

impl Tally {
    fn record_error(&mut self, error: &anyhow::Error) {
        if let Some(Refusal { status: 400..500 | 503, .. }) = error.downcast_ref() {
            self.refused += 1;
            self.last_refusal = Some(format!("{error:#}"));
        } else {
            self.failed += 1;
            self.last_failure = Some(format!("{error:#}"));
        }
    }
}

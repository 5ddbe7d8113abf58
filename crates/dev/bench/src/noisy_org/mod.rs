//! An org that overloads the sender. Its clients and receivers have a thread of their own, so that
//! their work does not hold up the thread that times the quiet org.

mod calls;
mod sink;
mod thread;

use std::time::Duration;

use anyhow::{Result, bail};
use futures_util::{StreamExt, TryStreamExt, stream};
use serde_json::Value;
use tokio::time::{Instant, sleep};

pub use self::calls::Call;
use self::calls::SharedTally;
pub use self::sink::Sink;
use self::thread::Thread;
use crate::connection::Refusal;
use crate::environment::Environment;
use crate::figure::Figure;
use crate::senders::cablegram::Operator;
use crate::senders::client::{Client, http_client, text};

const SETUP_CONCURRENCY: usize = 4;
const SETUP_RETRY_DELAY: Duration = Duration::from_millis(100);
const SETUP_RETRY_TIMEOUT: Duration = Duration::from_secs(30);

pub struct NoisyOrg {
    pub client: Client,
    pub sink: Sink,
    pub webhook_ids: Vec<String>,
    tally: SharedTally,
    thread: Thread,
}

impl NoisyOrg {
    pub async fn create(operator: &Operator) -> Result<Self> {
        let thread = Thread::start()?;
        Ok(Self {
            client: operator.create_org(&[]).await?.client,
            sink: Sink::start(thread.handle())?,
            webhook_ids: Vec::new(),
            tally: SharedTally::default(),
            thread,
        })
    }

    /// Registers as many of the webhooks as the sender's limits allow.
    pub async fn add_webhooks(&mut self, env: &Environment<'_>, webhooks: &[Value]) -> Result<()> {
        let create = async |webhook| match self.post_with_retries("/v1/webhooks", webhook).await {
            Ok(created) => anyhow::Ok(Ok(text(&created, "id")?.to_owned())),
            Err(error) => Ok(Err(error.downcast::<Refusal>()?)),
        };
        let results = stream::iter(webhooks).map(create).buffer_unordered(SETUP_CONCURRENCY);
        let results: Vec<_> = results.try_collect().await?;
        if let Some(refusal) = results.iter().find_map(|result| result.as_ref().err()) {
            if results.iter().all(Result::is_err) {
                bail!("the noisy org got no webhook: {refusal}");
            }
            env.log(&format!("note: the noisy org was refused a webhook: {refusal}"));
        }
        self.webhook_ids.extend(results.into_iter().flatten());
        Ok(())
    }

    /// For the set-up, which may itself be more than the org's share.
    pub async fn post_with_retries(&self, path: &str, body: &Value) -> Result<Value> {
        let deadline = Instant::now() + SETUP_RETRY_TIMEOUT;
        loop {
            let result = self.client.post(path, body).await;
            let refusal = result.as_ref().err().and_then(|error| error.downcast_ref::<Refusal>());
            if !matches!(refusal, Some(Refusal { status: 429 | 503, .. }))
                || Instant::now() > deadline
            {
                return result;
            }
            sleep(SETUP_RETRY_DELAY).await;
        }
    }

    /// Gives each call a client, which repeats it until [`Self::stop`].
    pub fn start(&self, calls: Vec<Call>) -> Result<()> {
        // Not the set-up's client, whose connections run on the main thread.
        let client = self.client.with_http(http_client()?);
        for call in calls {
            self.thread.handle().spawn(call.repeat(client.clone(), self.tally.clone()));
        }
        Ok(())
    }

    /// Closes the org's connections, and returns what it got done.
    pub fn stop(self, env: &Environment<'_>) -> Vec<Figure> {
        let tally = std::mem::take(&mut *self.tally.lock());
        for (what, last) in [("refusal", tally.last_refusal), ("failure", tally.last_failure)] {
            if let Some(last) = last {
                env.log(&format!("note: the noisy org's last {what}: {last}"));
            }
        }
        vec![
            Figure::new("noisy: webhooks", self.webhook_ids.len() as f64),
            Figure::new("calls served", tally.served as f64),
            Figure::new("refused", tally.refused as f64),
            Figure::new("failed", tally.failed as f64),
            Figure::new("requests received", self.sink.requests() as f64),
        ]
    }
}

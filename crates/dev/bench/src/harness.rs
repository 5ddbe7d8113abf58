//! A running sender between the load generator and the receiver, and the ways to measure it.

use std::rc::Rc;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use tokio::time::{Instant, sleep};

use crate::destination::Destination;
use crate::environment::Environment;
use crate::figure::{self, Figure};
use crate::load::{Load, Pace};
use crate::measurement::Measurement;
use crate::receiver::Receiver;
use crate::senders::Deployment;

const WARM_UP: Duration = Duration::from_secs(1);
/// After this long without progress, what is missing counts as lost.
const STALL_TIMEOUT: Duration = Duration::from_secs(60);

pub struct Harness {
    pub deployment: Deployment,
    pub receiver: Receiver,
    load: Load,
}

impl Harness {
    /// Each request's event should reach `fan_out` of the receiver's measured URLs.
    pub fn new(
        deployment: Deployment,
        receiver: Receiver,
        requests: Vec<Vec<u8>>,
        fan_out: u32,
    ) -> Self {
        let tracker = receiver.tracker().clone();
        let destination = Destination::Api(deployment.api);
        let load = Load { destination, requests: Rc::new(requests.into()), fan_out, tracker };
        Self { deployment, receiver, load }
    }

    /// Makes the requests rows for the outbox in the deployment's database.
    pub fn through_outbox(mut self, rows_per_commit: usize) -> Self {
        let database_url = self.deployment.database.url.clone();
        self.load.destination = Destination::Outbox { database_url, rows_per_commit };
        self
    }

    /// Adds a request to those that take turns, even during a run.
    pub fn add_request(&self, request: Vec<u8>) {
        self.load.requests.borrow_mut().push(request);
    }

    /// Opens connections and fills caches before anything is measured.
    pub async fn warm_up(&self, pace: Pace) -> Result<()> {
        self.run(pace, WARM_UP).await?;
        self.wait_until_recorded().await
    }

    pub async fn run(&self, pace: Pace, duration: Duration) -> Result<Measurement> {
        let start = self.load.publish(pace, duration).await?;
        let pending = async || Ok(self.load.tracker.borrow().pending);
        wait_for_zero("deliveries never arrived", Duration::from_millis(10), pending).await?;

        let mut tracker = self.load.tracker.borrow_mut();
        if let Some(error) = &tracker.error {
            bail!("{error}");
        }
        let Some(end) = tracker.last_arrival.take() else {
            bail!(
                "no event was accepted: {}",
                tracker.refusals.last.as_deref().unwrap_or_default()
            );
        };
        Ok(Measurement::new(start..end, std::mem::take(&mut tracker.arrivals)))
    }

    /// Waits until the sender's history holds an attempt for every request that the receiver got.
    pub async fn wait_until_recorded(&self) -> Result<()> {
        if self.deployment.deletes_history {
            return Ok(());
        }
        let unrecorded = async || {
            let recorded = self.deployment.recorded_attempts().await?;
            Ok(self.load.tracker.borrow().requests.saturating_sub(recorded))
        };
        wait_for_zero("attempts were never recorded", Duration::from_millis(100), unrecorded).await
    }

    /// The publishes that got no 202, by kind.
    pub fn refusals(&self) -> Vec<Figure> {
        let refusals = &self.load.tracker.borrow().refusals;
        vec![
            Figure::new(figure::SERVER_ERRORS, refusals.server_errors as f64),
            Figure::new(figure::TOO_MANY_REQUESTS, refusals.too_many_requests as f64),
            Figure::new(figure::OTHER_ERRORS, refusals.others as f64),
        ]
    }

    pub fn peak_memory_by_service(&self) -> Vec<Figure> {
        let services = self.deployment.services.iter();
        services
            .filter_map(|service| {
                Some(Figure::new(figure::memory(service.name), service.peak_memory()?))
            })
            .collect()
    }

    /// The peak memory of each service, and their total.
    pub fn peak_memory(&self) -> Vec<Figure> {
        let mut figures = self.peak_memory_by_service();
        if !figures.is_empty() {
            let total = figures.iter().map(|figure| figure.value).sum();
            figures.push(Figure::new(figure::TOTAL_MEMORY, total));
        }
        figures
    }

    /// Checks the sender's history, logs refusals and duplicates, and stops the sender.
    pub async fn finish(self, env: &Environment<'_>) -> Result<()> {
        self.wait_until_recorded().await?;
        let tracker = self.load.tracker.take();
        if let Some(reason) = &tracker.refusals.last {
            env.log(&format!(
                "note: {} publishes were refused, the last: {reason}",
                tracker.refusals.total()
            ));
        }
        if tracker.requests > tracker.delivered {
            let repeats = tracker.requests - tracker.delivered;
            env.log(&format!("note: {repeats} requests were repeats, and do not count"));
        }
        self.deployment.stop(env.servers).await.context("stopping the sender")
    }
}

/// Polls `remaining` until it is zero. Fails if it stops falling for [`STALL_TIMEOUT`].
pub async fn wait_for_zero(
    description: &str,
    interval: Duration,
    remaining: impl AsyncFn() -> Result<u64>,
) -> Result<()> {
    let mut fewest = u64::MAX;
    let mut last_progress = Instant::now();
    loop {
        match remaining().await? {
            0 => return Ok(()),
            count if count < fewest => {
                fewest = count;
                last_progress = Instant::now();
            }
            count => ensure!(last_progress.elapsed() < STALL_TIMEOUT, "{count} {description}"),
        }
        sleep(interval).await;
    }
}

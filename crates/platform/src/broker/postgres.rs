//! PostgreSQL's notifications, for `AMQP_URL=none`. Every dispatcher gets every job, and the first to
//! claim its deliveries sends them.

use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use cablegram_store::{Channel, Listener, Store};
use tokio::sync::mpsc;
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;

use super::arrival;
use super::buffer::Buffer;
use super::job::Job;
use super::pull_signals::Exchange;
use super::reconnection::{Reconnection, Role};
use crate::metrics;

const PEER: &str = "PostgreSQL's notification channel";
const UNSUPPORTED: &str = "notifications do not arrive, as behind a pooler in transaction mode";
const WAIT_WHEN_UNSUPPORTED: Duration = Duration::from_secs(60);
/// Before Base64.
const MAX_MESSAGE_BYTES: usize = Channel::MAX_PAYLOAD_BYTES / 4 * 3;
/// A job with so many fits a message.
const DELIVERIES_PER_JOB: usize = 300;

pub(super) async fn check(store: &Store) -> Result<()> {
    store.listen(Channel::Jobs).await?.context(UNSUPPORTED).map(drop)
}

pub(super) async fn publish_jobs(store: Store, mut buffer: Buffer, shutdown: CancellationToken) {
    let mut reconnection = Reconnection::new(PEER, Role::Publisher);
    // Sending nothing tests the connection, at the start and after a failure.
    let mut next = Some(Vec::new());
    while let Some(jobs) = next {
        let count = jobs.len();
        next = match notify(&store, Channel::Jobs, &encode(jobs)).await {
            Ok(()) => {
                metrics::jobs_published(count);
                reconnection.record_success();
                buffer.next_message(&shutdown).await
            }
            Err(error) => {
                metrics::jobs_dropped(count);
                reconnection.record_failure(&error);
                buffer.discard();
                shutdown.run_until_cancelled(reconnection.back_off()).await.map(|()| Vec::new())
            }
        };
    }
}

pub(super) async fn consume_jobs(store: Store, jobs: mpsc::Sender<Vec<Job>>) {
    let mut reconnection = Reconnection::new(PEER, Role::Consumer);
    loop {
        reconnection.back_off().await;
        let error = match store.listen(Channel::Jobs).await {
            Ok(Some(listener)) => {
                reconnection.record_success();
                let Err(error) = forward(listener, &jobs).await else { return };
                error
            }
            Ok(None) => {
                reconnection.record_failure(&anyhow!(UNSUPPORTED));
                sleep(WAIT_WHEN_UNSUPPORTED).await;
                continue;
            }
            Err(error) => error.into(),
        };
        reconnection.record_failure(&error);
    }
}

/// Runs until the connection fails or nobody reads `jobs` any more.
async fn forward(mut listener: Listener, jobs: &mpsc::Sender<Vec<Job>>) -> Result<()> {
    loop {
        let message = to_bytes(listener.receive().await?);
        if let Some(received) = arrival::decode(&message)
            && jobs.send(received).await.is_err()
        {
            return Ok(());
        }
    }
}

/// Runs until the connection fails or the exchange has closed.
pub(super) async fn exchange_signals(store: &Store, exchange: &mut Exchange) -> Result<()> {
    let mut listener = store.listen(Channel::Pulls).await?.context(UNSUPPORTED)?;
    tracing::info!("long polls get signals from other replicas");
    loop {
        tokio::select! {
            payload = listener.receive() => exchange.receive(&to_bytes(payload?)),
            messages = exchange.next_messages() => match messages {
                Some(messages) => notify(store, Channel::Pulls, &messages).await?,
                None => return Ok(()),
            },
        }
    }
}

async fn notify(store: &Store, channel: Channel, messages: &[Vec<u8>]) -> Result<()> {
    let payloads = Vec::from_iter(messages.iter().map(|message| BASE64_STANDARD.encode(message)));
    Ok(store.notify(channel, &payloads).await?)
}

/// What is not Base64 is left for the reader to refuse.
fn to_bytes(payload: String) -> Vec<u8> {
    BASE64_STANDARD.decode(&payload).unwrap_or_else(|_| payload.into_bytes())
}

/// Protobuf reads batches that are joined end to end as one.
fn encode(jobs: Vec<Job>) -> Vec<Vec<u8>> {
    let mut messages = Vec::<Vec<u8>>::new();
    for part in jobs.into_iter().flat_map(|job| job.split(DELIVERIES_PER_JOB)) {
        let encoded = Job::encode_all(vec![part]);
        match messages.last_mut() {
            Some(last) if last.len() + encoded.len() <= MAX_MESSAGE_BYTES => last.extend(encoded),
            _ => messages.push(encoded),
        }
    }
    messages
}

#[cfg(test)]
mod tests {
    use uuid::Uuid;

    use super::*;

    #[test]
    fn jobs_of_any_size_fit_notifications_and_lose_no_delivery() {
        let job = |deliveries| Job {
            webhook_id: Uuid::now_v7(),
            org_id: Some(Uuid::now_v7()),
            delivery_ids: (0..deliveries).map(Uuid::from_u128).collect(),
            urgent: true,
            trace_parent: Some("0".repeat(55)),
        };
        let jobs = Vec::from_iter([1000, 0].into_iter().chain([1; 200]).map(job));

        let messages = encode(jobs.clone());

        assert!(
            messages
                .iter()
                .all(|it| BASE64_STANDARD.encode(it).len() <= Channel::MAX_PAYLOAD_BYTES)
        );
        let received = Vec::from_iter(messages.iter().flat_map(|it| Job::decode_all(it).unwrap()));
        let ids = |jobs: &[Job]| Vec::from_iter(jobs.iter().flat_map(|it| it.delivery_ids.clone()));
        assert_eq!((ids(&received), received.len()), (ids(&jobs), 4 + 1 + 200));
    }
}

//! The load generator: prebuilt requests, one event each, over keep-alive connections.

use std::cell::{Cell, RefCell};
use std::net::SocketAddr;
use std::rc::Rc;
use std::time::Duration;

use anyhow::{Context, Result};
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, sleep_until, timeout_at};
use uuid::Uuid;

use crate::destination::{Destination, Session};
use crate::payload;
use crate::tracker::DeliveryTracker;

const KEY_HEADER: &str = "Idempotency-Key: ";
const PAUSE: Duration = Duration::from_millis(10);
/// How long after its end a load may still be publishing before the sender counts as stuck.
const FINISH_TIMEOUT: Duration = Duration::from_secs(120);

#[derive(Clone, Copy)]
pub enum Pace {
    /// Closed loop: each connection publishes again as soon as it has a response. At `max_pending`
    /// undelivered, all pause until half have arrived. Otherwise a run would mostly measure a queue
    /// draining.
    FullRate { max_pending: u64 },
    /// Open loop: events are due at a fixed rate, however slow the responses are.
    PerSecond(u32),
}

/// A whole HTTP request that publishes one event for one org.
pub fn request(api: SocketAddr, path: &str, key: &str, body: &str) -> Vec<u8> {
    format!(
        "POST {path} HTTP/1.1\r\nHost: {api}\r\nAuthorization: Bearer {key}\r\n\
         Content-Type: application/json\r\nContent-Length: {}\r\n\r\n{body}",
        body.len()
    )
    .into_bytes()
}

/// Adds a header after the request line.
pub fn with_header(request: &[u8], header: &str) -> Vec<u8> {
    let (line, rest) = request.split_at(memchr::memchr(b'\n', request).map_or(0, |end| end + 1));
    [line, header.as_bytes(), b"\r\n", rest].concat()
}

/// Each event that is published with the request then gets a key of its own.
pub fn with_idempotency_key(request: &[u8]) -> Vec<u8> {
    with_header(request, &format!("{KEY_HEADER}{}", Uuid::nil()))
}

/// A random UUID, as Svix's SDKs send.
fn write_idempotency_key(request: &mut [u8]) {
    let header = memchr::memchr(b'\n', request).map_or(0, |end| end + 1);
    if request[header..].starts_with(KEY_HEADER.as_bytes()) {
        let key = uuid::Builder::from_random_bytes(rand::random()).into_uuid();
        key.hyphenated().encode_lower(&mut request[header + KEY_HEADER.len()..]);
    }
}

/// What to publish. The requests are used round-robin.
#[derive(Clone)]
pub struct Load {
    pub destination: Destination,
    pub requests: Rc<RefCell<Vec<Vec<u8>>>>,
    pub fan_out: u32,
    pub tracker: Rc<RefCell<DeliveryTracker>>,
}

struct Pacer {
    pace: Pace,
    start: Instant,
    end: Instant,
    events_scheduled: Cell<u32>,
    paused: Cell<bool>,
}

impl Load {
    /// Publishes for `duration`, and returns when it began.
    pub async fn publish(&self, pace: Pace, duration: Duration) -> Result<Instant> {
        let mut connections = Vec::new();
        for _ in 0..self.destination.connections() {
            connections.push(self.destination.connect().await?);
        }
        let start = Instant::now();
        let end = start + duration;
        let pacer = Rc::new(Pacer {
            pace,
            start,
            end,
            events_scheduled: Cell::new(0),
            paused: Cell::new(false),
        });
        let mut tasks = JoinSet::new();
        for connection in connections {
            tasks.spawn_local(self.clone().publish_on(connection, pacer.clone()));
        }
        let ended = timeout_at(end + FINISH_TIMEOUT, tasks.join_all()).await;
        ended.context("publishing got stuck")?.into_iter().collect::<Result<()>>()?;
        Ok(start)
    }

    async fn publish_on(self, mut connection: Session, pacer: Rc<Pacer>) -> Result<()> {
        let mut request = Vec::new();
        while let Some(due) = pacer.next_event(&self.tracker).await {
            request.clear();
            let mut events = 0..0;
            for count in 0..self.destination.batch_size() {
                let event = self.tracker.borrow_mut().register(due, self.fan_out);
                self.append_request(event, &mut request);
                events = event - count..event + 1;
            }
            if let Err(refusal) = connection.send(&request).await {
                events.for_each(|event| self.tracker.borrow_mut().record_refusal(event, &refusal));
                sleep(PAUSE).await;
                connection = self.destination.connect().await?;
            }
        }
        Ok(())
    }

    fn append_request(&self, event: usize, request: &mut Vec<u8>) {
        let (requests, start) = (self.requests.borrow(), request.len());
        request.extend_from_slice(&requests[event % requests.len()]);
        payload::write_number(&mut request[start..], event);
        write_idempotency_key(&mut request[start..]);
    }
}

impl Pacer {
    fn is_paused(&self, pending: u64, max_pending: u64) -> bool {
        self.paused
            .update(|paused| pending >= max_pending || (paused && pending > max_pending / 2));
        self.paused.get()
    }

    /// Waits until one more event is to be published, and returns when it was due.
    async fn next_event(&self, tracker: &RefCell<DeliveryTracker>) -> Option<Instant> {
        match self.pace {
            Pace::FullRate { max_pending } => {
                while self.is_paused(tracker.borrow().pending, max_pending)
                    && Instant::now() < self.end
                {
                    sleep(PAUSE).await;
                }
                Some(Instant::now()).filter(|now| *now < self.end)
            }
            Pace::PerSecond(rate) => {
                let index = self.events_scheduled.replace(self.events_scheduled.get() + 1);
                let due = self.start + Duration::from_secs(index.into()) / rate;
                if due >= self.end {
                    return None;
                }
                // The timer ticks in milliseconds, which adds about one to every latency.
                sleep_until(due).await;
                Some(due)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_request_with_an_idempotency_key_changes_with_each_event() {
        let plain = request(([127, 0, 0, 1], 80).into(), "/", "key", "{}");
        let written = |mut request: Vec<u8>| {
            write_idempotency_key(&mut request);
            request
        };
        assert_eq!(written(plain.clone()), plain);
        let keyed = with_idempotency_key(&plain);
        assert_ne!(written(keyed.clone()), written(keyed));
    }
}

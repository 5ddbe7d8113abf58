//! A chaos test's webhook and its receiver. Unlike a [`crate::Receiver`], it keeps so little of each
//! request that it can take millions.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use http_body_util::BodyExt;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use parking_lot::Mutex;

use crate::task::{self, Task};
use crate::{Org, Webhook, until};

/// Long enough that some requests are in flight at any moment.
const RESPONSE_TIME: Duration = Duration::from_millis(100);
/// So that retries are always pending.
const FAILING_ONE_IN: usize = 10;

pub(super) struct Endpoint {
    pub webhook: Webhook,
    log: Arc<Mutex<RequestLog>>,
    _server: Task,
}

/// When a request arrived, and the status that it was given.
#[derive(Clone, Copy)]
pub(super) struct Request {
    pub at: Instant,
    pub status: u16,
}

#[derive(Default)]
struct RequestLog {
    count: usize,
    by_event: HashMap<String, Vec<Request>>,
}

impl Endpoint {
    pub async fn start(org: &Org) -> Self {
        let listener = task::listen("127.0.0.1:0");
        let url = format!("http://{}/hook", listener.local_addr().unwrap());
        let log = Arc::<Mutex<RequestLog>>::default();
        let shared = log.clone();
        let server = task::serve(listener, move |stream| {
            let log = shared.clone();
            async move {
                let service = service_fn(|request| respond(request, &log));
                // Faults cut connections short.
                let _ = http1::Builder::new().serve_connection(TokioIo::new(stream), service).await;
            }
        });
        Self { webhook: org.webhook(&url).await, log, _server: server }
    }

    /// Waits until each of these events has arrived, for as long as they keep coming.
    pub async fn wait_for_events(&self, event_ids: &[String]) {
        for id in event_ids {
            let has_arrived = async || self.log.lock().by_event.contains_key(id);
            until(&format!("{id} to arrive"), has_arrived).await;
        }
    }

    /// Each event's requests, in order of arrival.
    pub fn take_requests(&self) -> HashMap<String, Vec<Request>> {
        std::mem::take(&mut self.log.lock().by_event)
    }
}

impl RequestLog {
    /// Returns the status to respond with.
    fn record(&mut self, event_id: &str) -> u16 {
        self.count += 1;
        let status = if self.count.is_multiple_of(FAILING_ONE_IN) { 500 } else { 200 };
        let request = Request { at: Instant::now(), status };
        self.by_event.entry(event_id.to_owned()).or_default().push(request);
        status
    }
}

async fn respond(
    request: hyper::Request<Incoming>,
    log: &Mutex<RequestLog>,
) -> hyper::Result<hyper::Response<String>> {
    let (head, body) = request.into_parts();
    body.collect().await?;
    let status = log.lock().record(head.headers["webhook-id"].to_str().unwrap());
    tokio::time::sleep(RESPONSE_TIME).await;
    Ok(hyper::Response::builder().status(status).body(String::new()).unwrap())
}

//! The demo receiver: it verifies each request's signature and prints what it got.

use std::net::Ipv4Addr;

use bytes::Bytes;
use cablegram_core::signing::{self, Secret};
use http_body_util::{BodyExt, Empty, Limited};
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{HeaderMap, Request, Response, StatusCode};
use hyper_util::rt::TokioIo;
use tokio::net::TcpListener;
use tokio::sync::broadcast;

use crate::terminal::{escape_control, print};

const MAX_BODY_BYTES: usize = 2 << 20;
const CHARACTERS_SHOWN: usize = 400;
/// An older signature may be a replay.
const TOLERANCE_SECONDS: u64 = 300;

pub struct Receiver {
    pub url: String,
    verified_ids: broadcast::Receiver<String>,
}

impl Receiver {
    pub async fn start(secret: &str) -> anyhow::Result<Self> {
        let secret = Secret::parse(secret)?;
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
        let url = format!("http://{}/demo", listener.local_addr()?);
        let (verified, verified_ids) = broadcast::channel(1024);
        tokio::spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                let (secret, verified) = (secret.clone(), verified.clone());
                let service =
                    service_fn(move |request| receive(request, secret.clone(), verified.clone()));
                tokio::spawn(http1::Builder::new().serve_connection(TokioIo::new(stream), service));
            }
        });
        Ok(Self { url, verified_ids })
    }

    /// Waits for this event to arrive with a good signature.
    pub async fn verified(&mut self, event_id: &str) -> anyhow::Result<()> {
        while self.verified_ids.recv().await? != event_id {}
        Ok(())
    }
}

async fn receive(
    request: Request<Incoming>,
    secret: Secret,
    verified: broadcast::Sender<String>,
) -> Result<Response<Empty<Bytes>>, Box<dyn std::error::Error + Send + Sync>> {
    let (head, body) = request.into_parts();
    let body = Limited::new(body, MAX_BODY_BYTES).collect().await?.to_bytes();
    let mut response = Response::new(Empty::new());
    if let Some(id) = verified_id(&head.headers, &body, &secret) {
        let shown: String = String::from_utf8_lossy(&body).chars().take(CHARACTERS_SHOWN).collect();
        let _ = print(&format!("receiver: signature verified: {}", escape_control(&shown)));
        let _ = verified.send(id.to_owned());
    } else {
        let _ = print("receiver: refused a request whose signature does not verify");
        *response.status_mut() = StatusCode::UNAUTHORIZED;
    }
    Ok(response)
}

fn verified_id<'a>(headers: &'a HeaderMap, body: &[u8], secret: &Secret) -> Option<&'a str> {
    let header = |name| headers.get(name)?.to_str().ok();
    let id = header("webhook-id")?;
    let timestamp = header("webhook-timestamp")?.parse().ok()?;
    let is_fresh = chrono::Utc::now().timestamp().abs_diff(timestamp) <= TOLERANCE_SECONDS;
    (is_fresh && signing::verify(secret, id, timestamp, body, header("webhook-signature")?))
        .then_some(id)
}

//! An HTTP/2 connection whose frames the test chooses.
//!
//! The `h2` crate cannot send a GOAWAY that leaves out streams it has seen, as nginx does.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Instant;

use hyper::{HeaderMap, Version};
use serde_json::Value;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio_rustls::server::TlsStream;

use super::Received;
use super::state::State;

const PREFACE: &[u8] = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n";

const DATA: u8 = 0;
const HEADERS: u8 = 1;
const RST_STREAM: u8 = 3;
const SETTINGS: u8 = 4;
const PING: u8 = 6;
const GOAWAY: u8 = 7;
const WINDOW_UPDATE: u8 = 8;

const ACK: u8 = 1;
const END_STREAM: u8 = 1;
const END_HEADERS: u8 = 4;

const INITIAL_WINDOW_SIZE: [u8; 2] = [0, 4];
/// More than any test sends, so no window is ever refilled.
const WINDOW: [u8; 4] = (1_u32 << 30).to_be_bytes();
/// `:status: 200`, from HPACK's static table.
const STATUS_200: u8 = 0x88;

#[derive(Clone, Copy, Debug)]
pub enum Http2Error {
    NoError = 0,
    InternalError = 2,
    RefusedStream = 7,
    EnhanceYourCalm = 11,
    Http11Required = 13,
}

/// A request that has arrived whole. Its headers are not decoded.
pub struct Http2Stream {
    /// 1, 3, 5 and so on.
    pub id: u32,
    body: Vec<u8>,
}

/// Closed when dropped.
pub struct Http2Socket {
    stream: TlsStream<TcpStream>,
    bodies: HashMap<u32, Vec<u8>>,
    state: Arc<State>,
}

impl Http2Socket {
    pub(super) async fn accept(stream: TlsStream<TcpStream>, state: Arc<State>) -> Option<Self> {
        let mut socket = Self { stream, bodies: HashMap::new(), state };
        socket.write(SETTINGS, 0, 0, &[&INITIAL_WINDOW_SIZE[..], &WINDOW].concat()).await;
        socket.write(WINDOW_UPDATE, 0, 0, &WINDOW).await;
        socket.stream.read_exact(&mut [0; PREFACE.len()]).await.ok()?;
        Some(socket)
    }

    /// `None` once the peer has closed.
    pub async fn next_stream(&mut self) -> Option<Http2Stream> {
        loop {
            let length_and_kind = self.stream.read_u32().await.ok()?;
            let flags = self.stream.read_u8().await.ok()?;
            let id = self.stream.read_u32().await.ok()?;
            let mut payload = vec![0; length_and_kind as usize >> 8];
            self.stream.read_exact(&mut payload).await.ok()?;
            match length_and_kind as u8 {
                SETTINGS if flags & ACK == 0 => self.write(SETTINGS, ACK, 0, &[]).await,
                PING if flags & ACK == 0 => self.write(PING, ACK, 0, &payload).await,
                DATA => {
                    self.bodies.entry(id).or_default().extend(payload);
                    if flags & END_STREAM != 0 {
                        return Some(Http2Stream { id, body: self.bodies.remove(&id)? });
                    }
                }
                _ => {}
            }
        }
    }

    /// Counts the request as processed by the receiver.
    pub fn record(&self, stream: &Http2Stream) {
        let envelope: Value = serde_json::from_slice(&stream.body).unwrap();
        let mut headers = HeaderMap::new();
        headers.insert("webhook-id", envelope["event_id"].as_str().unwrap().parse().unwrap());
        self.state.record(Received {
            index: 0,
            at: Instant::now(),
            method: "POST".to_owned(),
            path: String::new(),
            version: Version::HTTP_2,
            headers,
            body: stream.body.clone().into(),
            client_certificate: None,
        });
    }

    /// Records the request, and responds with 200.
    pub async fn process(&mut self, stream: &Http2Stream) {
        self.record(stream);
        self.write(HEADERS, END_HEADERS | END_STREAM, stream.id, &[STATUS_200]).await;
    }

    pub async fn reset(&mut self, stream: &Http2Stream, error: Http2Error) {
        self.write(RST_STREAM, 0, stream.id, &(error as u32).to_be_bytes()).await;
    }

    /// Promises that no stream above `last_stream_id` is processed.
    pub async fn go_away(&mut self, last_stream_id: u32, error: Http2Error) {
        let payload = [last_stream_id, error as u32].map(u32::to_be_bytes);
        self.write(GOAWAY, 0, 0, payload.as_flattened()).await;
    }

    async fn write(&mut self, kind: u8, flags: u8, stream_id: u32, payload: &[u8]) {
        let length = (payload.len() as u32).to_be_bytes();
        let frame = [&length[1..], &[kind, flags], &stream_id.to_be_bytes(), payload].concat();
        // The next read notices a peer that has closed.
        let _ = self.stream.write_all(&frame).await;
        let _ = self.stream.flush().await;
    }
}

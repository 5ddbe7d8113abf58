//! One request, as a receiver saw it.

use std::time::Instant;

use bytes::Bytes;
use hyper::{HeaderMap, Version};
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use serde_json::Value;

use crate::Identity;

#[derive(Clone, Debug)]
pub struct Received {
    /// How many requests reached this receiver before it.
    pub index: usize,
    pub at: Instant,
    pub method: String,
    /// With the query, if there is one.
    pub path: String,
    pub version: Version,
    pub headers: HeaderMap,
    pub body: Bytes,
    pub(super) client_certificate: Option<CertificateDer<'static>>,
}

impl Received {
    /// Empty if the header is absent.
    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", |value| value.to_str().unwrap())
    }

    pub fn event_id(&self) -> &str {
        self.header("webhook-id")
    }

    /// Whether the client authenticated with this certificate.
    pub fn is_from(&self, client: &Identity) -> bool {
        let expected = CertificateDer::from_pem_slice(client.certificate.as_bytes()).unwrap();
        self.client_certificate == Some(expected)
    }

    pub fn text(&self) -> &str {
        std::str::from_utf8(&self.body).unwrap()
    }

    pub fn json(&self) -> Value {
        serde_json::from_slice(&self.body).unwrap()
    }
}

//! An event as it is published, and the receipt that its publisher gets.

use bytes::Bytes;
use chrono::{DateTime, Utc};
use serde_json::value::RawValue;
use sha2::{Digest, Sha256};

use crate::id::{EventId, WebhookId};

/// Event types under this prefix are Cablegram's own notices.
pub const RESERVED_PREFIX: &str = "cablegram.";

/// An event's `data`: a JSON object within the limits, byte for byte as it was published.
#[derive(Clone, PartialEq, Eq)]
pub struct Payload(Bytes);

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum PayloadError {
    #[error("must be a JSON object")]
    NotAnObject,
    #[error("is larger than the limit of 1 MiB")]
    TooLarge,
    #[error("is nested deeper than the limit of 100 levels")]
    TooDeep,
}

impl Payload {
    pub const MAX_BYTES: usize = 1 << 20;
    pub const MAX_DEPTH: usize = 100;

    pub fn parse(json: &RawValue) -> Result<Self, PayloadError> {
        let bytes = json.get().as_bytes();
        if !bytes.starts_with(b"{") {
            Err(PayloadError::NotAnObject)
        } else if bytes.len() > Self::MAX_BYTES {
            Err(PayloadError::TooLarge)
        } else if is_too_deep(bytes) {
            Err(PayloadError::TooDeep)
        } else {
            Ok(Self(Bytes::copy_from_slice(bytes)))
        }
    }

    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }
}

impl std::fmt::Debug for Payload {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Payload({} bytes)", self.0.len())
    }
}

/// `json` is valid. Its depth is checked here because `RawValue` accepts any.
fn is_too_deep(json: &[u8]) -> bool {
    // Counting is many times quicker than following strings, and settles nearly every payload.
    if json.iter().filter(|byte| matches!(byte, b'{' | b'[')).count() <= Payload::MAX_DEPTH {
        return false;
    }
    let mut depth = 0_usize;
    let mut in_string = false;
    let mut bytes = json.iter();
    while let Some(byte) = bytes.next() {
        match (in_string, byte) {
            (_, b'"') => in_string = !in_string,
            (true, b'\\') => _ = bytes.next(),
            (false, b'{' | b'[') if depth == Payload::MAX_DEPTH => return true,
            (false, b'{' | b'[') => depth += 1,
            (false, b'}' | b']') => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    false
}

#[derive(Clone, Debug)]
pub struct NewEvent {
    pub event_type: String,
    pub data: Payload,
    /// Defaults to when the event is accepted.
    pub occurred_at: Option<DateTime<Utc>>,
    pub resource_type: Option<String>,
    pub resource_id: Option<String>,
    /// The one webhook to send to, whatever it subscribes to.
    pub target: Option<WebhookId>,
    pub deliver_at: Option<DateTime<Utc>>,
    pub idempotency_key: Option<String>,
    /// A test is one attempt, made at once, even to a disabled webhook.
    pub is_test: bool,
    pub trace_parent: Option<String>,
}

impl NewEvent {
    /// An event with every optional field left out.
    pub fn new(event_type: impl Into<String>, data: Payload) -> Self {
        Self {
            event_type: event_type.into(),
            data,
            occurred_at: None,
            resource_type: None,
            resource_id: None,
            target: None,
            deliver_at: None,
            idempotency_key: None,
            is_test: false,
            trace_parent: None,
        }
    }

    /// A hash that distinguishes a repeated request from a different event with the same
    /// idempotency key. It is stored, so its calculation must not change.
    pub fn fingerprint(&self) -> Vec<u8> {
        let fields = serde_json::json!([
            self.event_type,
            self.occurred_at.map(|time| time.timestamp_micros()),
            self.resource_type,
            self.resource_id,
            self.target,
            self.deliver_at.map(|time| time.timestamp_micros()),
        ]);
        let hash = Sha256::new().chain_update(fields.to_string());
        hash.chain_update(self.data.as_bytes()).finalize().to_vec()
    }
}

/// The response to a publish.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Receipt {
    pub event_id: EventId,
    pub event_type: String,
    pub occurred_at: DateTime<Utc>,
    pub delivery_count: usize,
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(json: &str) -> Result<Payload, PayloadError> {
        Payload::parse(serde_json::from_str(json).unwrap())
    }

    #[test]
    fn limits_are_exact() {
        let nested = |levels| format!("{}1{}", r#"{"a":"#.repeat(levels), "}".repeat(levels));
        assert!(parse(&nested(100)).is_ok());
        assert_eq!(parse(&nested(101)), Err(PayloadError::TooDeep));

        let sized = |bytes: usize| format!(r#"{{"a":"{}"}}"#, "x".repeat(bytes - 8));
        assert!(parse(&sized(Payload::MAX_BYTES)).is_ok());
        assert_eq!(parse(&sized(Payload::MAX_BYTES + 1)), Err(PayloadError::TooLarge));

        assert_eq!(parse("[1]"), Err(PayloadError::NotAnObject));
    }

    #[test]
    fn brackets_in_strings_are_not_nesting() {
        assert!(parse(&format!(r#"{{"a":"\\","b":"\"{}"}}"#, "[".repeat(500))).is_ok());
    }

    #[test]
    fn the_fingerprint_covers_fields_and_bytes() {
        let event = NewEvent::new("a", parse(r#"{"n":1}"#).unwrap());
        let traced = NewEvent { trace_parent: Some("x".into()), ..event.clone() };
        assert_eq!(event.fingerprint(), traced.fingerprint());

        let respaced = NewEvent { data: parse(r#"{"n": 1}"#).unwrap(), ..event.clone() };
        let labelled = NewEvent { resource_id: Some("7".into()), ..event.clone() };
        assert_ne!(event.fingerprint(), respaced.fingerprint());
        assert_ne!(event.fingerprint(), labelled.fingerprint());
    }
}

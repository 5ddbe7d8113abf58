//! The id that ties a response to its lines in the log.

use std::fmt;

use actix_web::http::header::HeaderValue;
use uuid::Uuid;

/// Sent with every response as `X-Request-Id`.
#[derive(Clone, Copy, Debug, Default)]
pub struct RequestId(Uuid);

impl RequestId {
    pub fn generate() -> Self {
        Self(Uuid::now_v7())
    }

    pub fn header_value(self) -> Option<HeaderValue> {
        HeaderValue::from_str(self.0.simple().encode_lower(&mut Uuid::encode_buffer())).ok()
    }
}

impl fmt::Display for RequestId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.simple().fmt(f)
    }
}

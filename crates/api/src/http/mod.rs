//! What all API routes share: registration, authentication, JSON bodies and error formats.

mod auth;
mod epoch;
mod error_format;
mod idempotency_key;
mod json;
mod json_stream;
mod json_types;
mod known_names;
mod middleware;
mod probes;
mod raw_json;
mod request_id;
pub mod routes;
mod warnings;

pub use self::auth::{Auth, ORG_HEADER};
pub use self::epoch::Epoch;
pub use self::error_format::{ErrorFormat, NamedSchema, named_schema};
pub use self::idempotency_key::idempotency_key;
pub use self::json::{JsonBody, parse_object};
pub use self::json_stream::streamed_json;
pub use self::json_types::{AtMost, JsonObject, nullable};
pub use self::middleware::handle_request;
pub use self::probes::answer_probes;
pub use self::raw_json::raw_json;
pub use self::request_id::RequestId;
pub(crate) use self::routes::endpoint;
pub use self::routes::{Endpoint, EndpointBuilder, Routes};
pub use self::warnings::Warnings;

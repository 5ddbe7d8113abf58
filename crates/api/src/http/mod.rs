//! What every route shares: the table of routes, reading requests, and answering errors.

mod body;
mod client_address;
mod edge;
mod epoch;
mod error_shape;
mod json;
mod path;
mod query;
mod request_id;
mod routes;
mod shape;

pub use self::body::{BodyBudget, BodyLimit, receive};
pub use self::client_address::client_address;
pub use self::edge::edge;
pub use self::epoch::Epoch;
pub use self::error_shape::{ErrorShape, NamedSchema, NativeShape, named_schema};
pub use self::json::JsonBody;
pub use self::path::{path_id, path_text, webhook_id};
pub use self::query::{QueryString, Saturating};
pub use self::request_id::RequestId;
pub(crate) use self::routes::endpoint;
pub use self::routes::{Endpoint, Routes, Unguarded};
pub use self::shape::{AtMost, Object};

//! The actix-web plumbing that the API and the portal share: reading a request's body, path, query
//! and client address, streaming a response, and mapping an application error to an HTTP status.
//!
//! Internal to Cablegram: its API may change in any release.

mod body;
mod client_address;
mod error;
mod path;
mod query;
mod serde_error;
mod state;
mod streaming;

pub use self::body::{BodyLimit, read_body};
pub use self::client_address::client_address;
pub use self::error::{HttpError, HttpResult, status_of};
pub use self::path::{path_id, path_text, webhook_id};
pub use self::query::{QueryString, Saturating};
pub use self::serde_error::{append_path, serde_error};
pub use self::state::app_of;
pub use self::streaming::{BodyWriter, streamed};

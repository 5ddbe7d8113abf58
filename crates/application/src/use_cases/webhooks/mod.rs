//! Creating, reading, changing and archiving webhooks.

mod changes;
pub mod gateway;
mod headers;
mod health;
mod list;
mod operations;
pub(super) mod saving;
mod secrets;
mod urls;

pub(super) use self::changes::ValidChanges;
pub use self::changes::{Uncataloged, WebhookChanges};
pub use self::headers::{HeaderEdit, Removal};
pub use self::health::health_reason;
pub use self::list::{WebhookList, list, list_ids, list_of};
pub use self::operations::{
    NewSecret, archive, create, find_unarchived, get, get_including_archived, resolve,
    rotate_secret, update,
};
pub(super) use self::secrets::open_secret;
pub use self::secrets::{
    dropped_headers, masked_headers, public_key, reveal_headers, reveal_key, secret_suffix,
    warnings,
};
pub use self::urls::UrlCredentials;

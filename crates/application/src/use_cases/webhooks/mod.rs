//! Creating, reading, changing and archiving webhooks.

mod changes;
pub mod gateway;
mod list;
mod operations;
mod secrets;
mod urls;

pub use self::changes::WebhookChanges;
pub use self::list::{WebhookList, list};
pub(crate) use self::operations::find_unarchived;
pub use self::operations::{archive, create, get, get_including_archived, rotate_secret, update};
pub use self::secrets::{masked_headers, secret_suffix, warnings};

//! Webhooks, as their org reads and edits them.

mod config;
pub(crate) mod previous_secrets;
mod read;
mod save;
mod webhook;

pub use config::{Config, DeliveryMode, Destination};
pub use previous_secrets::PreviousSecret;
pub use read::{count, find, find_many, ids, lock, resolve, routing_bytes};
pub use save::{Editor, save};
pub use webhook::{Stats, Webhook};

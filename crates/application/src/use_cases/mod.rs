//! The use cases. The native routes, the vendor views and the portal all work through these
//! functions. Each checks its caller's scope, validates its input, and audits any change.

pub mod activity;
pub mod audit;
pub mod catalog;
pub mod formats;
pub mod history;
pub mod idempotency;
pub mod imports;
pub mod keys;
pub mod labels;
pub mod operator_keys;
pub mod orgs;
pub mod pagination;
pub mod portal_links;
pub mod publishing;
pub mod pulling;
pub mod recoveries;
pub mod redelivery;
pub mod send_and_wait;
mod text;
pub mod webhooks;
pub mod withdrawal;

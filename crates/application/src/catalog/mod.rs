//! The catalog of event types, cached in memory to validate events and subscriptions.

mod cache;
mod names;
mod schema;

pub use self::cache::{Catalog, CatalogCache};
pub use self::names::{is_valid_name, is_wildcard};
pub use self::schema::Schema;

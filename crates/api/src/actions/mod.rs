//! The use cases. The native routes, the vendor views and the portal all do their work through
//! these functions, each of which checks its caller's scope and its input, and audits any change.

pub mod activity;
pub mod audit;
pub mod awaiting;
pub mod browsing;
pub mod catalog;
pub mod history;
pub mod keys;
pub mod orgs;
pub mod paging;
pub mod portal_links;
pub mod publishing;
pub mod pulling;
pub mod resending;
mod text;
pub mod webhooks;

//! The OpenAPI document, generated from the registered routes, and its HTML page.

mod document;
mod errors;
mod handlers;
mod operation;
mod page;
pub mod schemas;
mod webhook_request;

pub use self::handlers::{ApiDocs, add_routes};

//! `/v1/webhooks`.

mod bodies;
mod gateway;
mod handlers;

pub use self::handlers::add_routes;

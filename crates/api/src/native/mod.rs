//! Cablegram's own routes: a module for each resource, with its request and response types
//! and its handlers.
//!
//! To add a route, write a handler with a `#[utoipa::path]` that calls a use case, and register it
//! with its access rule in the module's `add_routes`. Then update `docs/openapi.json` by running this
//! crate's tests with `UPDATE_SNAPSHOT=1`.

mod attempts;
mod audit;
mod event_types;
mod events;
mod formats;
mod identity;
mod imports;
mod keys;
mod operator_keys;
mod orgs;
mod pagination;
mod path;
mod portal_links;
mod publishing;
mod pulling;
mod recoveries;
mod redelivery;
mod webhooks;
mod withdrawal;

use crate::http::Routes;

pub use self::publishing::add_routes as add_publishing_routes;

pub fn add_routes(routes: &mut Routes) {
    events::add_routes(routes);
    withdrawal::add_routes(routes);
    webhooks::add_routes(routes);
    attempts::add_routes(routes);
    redelivery::add_routes(routes);
    recoveries::add_routes(routes);
    pulling::add_routes(routes);
    portal_links::add_routes(routes);
    event_types::add_routes(routes);
    formats::add_routes(routes);
    imports::add_routes(routes);
    orgs::add_routes(routes);
    keys::add_routes(routes);
    operator_keys::add_routes(routes);
    audit::add_routes(routes);
    identity::add_routes(routes);
}

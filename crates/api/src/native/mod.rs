//! Cablegram's own routes: a module for each resource, which reads requests and spells answers.

mod attempts;
mod audit;
mod event_types;
mod events;
mod identity;
mod keys;
mod lists;
mod orgs;
mod portal_links;
mod publishing;
mod pulling;
mod raw_json;
mod resending;
mod webhooks;

use crate::http::Routes;

pub fn add_routes(routes: &mut Routes) {
    // First, because paths are tried in order and this one is by far the busiest.
    publishing::add_routes(routes);
    events::add_routes(routes);
    webhooks::add_routes(routes);
    attempts::add_routes(routes);
    resending::add_routes(routes);
    pulling::add_routes(routes);
    portal_links::add_routes(routes);
    event_types::add_routes(routes);
    orgs::add_routes(routes);
    keys::add_routes(routes);
    audit::add_routes(routes);
    identity::add_routes(routes);
}

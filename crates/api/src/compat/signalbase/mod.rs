//! Signalbase's `/api/v2/webhooks`.

mod deliveries;
mod envelope;
mod webhook_bodies;
mod webhooks;

use crate::http::Routes;

/// The type of every test. A webhook may subscribe to it, though it is not in the catalog.
const TEST_EVENT_TYPE: &str = "system.test";

pub fn add_routes(routes: &mut Routes) {
    webhooks::add_routes(routes);
    deliveries::add_routes(routes);
    routes.shape_errors("/api/v2", &envelope::Errors);
}

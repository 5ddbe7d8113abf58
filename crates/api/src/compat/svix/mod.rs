//! Svix's `/api/v1`, for the operator. An application is an org, an endpoint a webhook, and a message an
//! event.

mod applications;
mod attempts;
mod endpoint_actions;
mod endpoint_bodies;
mod endpoint_credentials;
mod endpoints;
mod errors;
mod event_types;
mod fields;
mod health;
mod messages;
mod pagination;
mod portal;
mod publishing;
mod request;
mod statuses;
mod unimplemented;

use self::errors::SvixErrorFormat;
pub use self::publishing::add_busiest_route as add_publishing_route;
use crate::http::Routes;

pub fn add_routes(routes: &mut Routes) {
    applications::add_routes(routes);
    endpoints::add_routes(routes);
    endpoint_credentials::add_routes(routes);
    endpoint_actions::add_routes(routes);
    publishing::add_routes(routes);
    messages::add_routes(routes);
    attempts::add_routes(routes);
    statuses::add_routes(routes);
    event_types::add_routes(routes);
    portal::add_routes(routes);
    health::add_routes(routes);
    routes.set_unimplemented(unimplemented::patterns());
    routes.set_error_format("/api/v1", &SvixErrorFormat);
    routes.set_error_format("/ingest/api/v1", &SvixErrorFormat);
}

//! Vendor views: other vendors' APIs, served over the same webhooks, events and deliveries.
//!
//! A view keeps its vendor's field names, time format, pagination and error format. It only
//! translates: every rule is in `cablegram_application::use_cases`. Each is a folder of these modules:
//!
//! | Module | Holds |
//! |---|---|
//! | `mod.rs` | `add_routes`: each route with its scope and errors, and the view's path prefix |
//! | `handlers` | A function for each route, which parses, calls a use case and converts the result |
//! | `requests` | Query strings and request bodies |
//! | `responses` | Response bodies, and their conversions from the store's types |
//! | `errors` | The `ErrorFormat` of every error under the prefix |
//!
//! Svix's view is much larger, and has a module for each resource in place of the middle three.
//!
//! To add a view:
//!
//! 1. Copy `webhook_co`, the smallest, and fill in the five modules.
//! 2. Prefix handler names and `#[schema(as = …)]` names with the vendor's, because operation ids and
//!    schema names are global in the OpenAPI document.
//! 3. Declare the module below, and call it in [`add_routes`].
//! 4. Update `docs/openapi.json` by running this crate's tests with `UPDATE_SNAPSHOT=1`.
//! 5. Add each route to `ROUTES` in `crates/dev/e2e/tests/api/every_route.rs`.

mod pagination;
mod signalbase;
mod status;
mod svix;
mod timestamp;
mod vitable;
mod webhook_co;

use crate::http::Routes;

pub use self::svix::add_publishing_route;

pub fn add_routes(routes: &mut Routes) {
    svix::add_routes(routes);
    signalbase::add_routes(routes);
    vitable::add_routes(routes);
    webhook_co::add_routes(routes);
}

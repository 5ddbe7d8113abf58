//! Three vendors' APIs, as views of the same webhooks, events and deliveries.
//!
//! A view keeps its vendor's field names, time format, paging and error shape. It only translates:
//! every rule is in `actions`.

mod parameters;
mod signalbase;
mod times;
mod vitable;
mod webhook_co;

use actix_web::http::StatusCode;

use crate::error::Code;
use crate::http::Routes;

pub fn add_routes(routes: &mut Routes) {
    signalbase::add_routes(routes);
    vitable::add_routes(routes);
    webhook_co::add_routes(routes);
}

/// None of the three uses 422.
fn error_status(code: Code) -> StatusCode {
    match code.status() {
        StatusCode::UNPROCESSABLE_ENTITY => StatusCode::BAD_REQUEST,
        status => status,
    }
}

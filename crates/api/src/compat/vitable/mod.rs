//! Vitable's `/v1/webhook-events`: events and their deliveries, read-only.

mod errors;
mod handlers;
mod requests;
mod responses;

use cablegram_application::error::ErrorCode;
use cablegram_core::scope::Scope;

use self::errors::VitableErrorFormat;
use self::handlers::*;
use crate::http::{Routes, endpoint};

pub fn add_routes(routes: &mut Routes) {
    let scope = Scope::WebhooksRead;
    routes.add(endpoint!(vitable_list_events).requires(scope));
    routes
        .add(endpoint!(vitable_get_event).requires(scope).fails_with(&[ErrorCode::EventNotFound]));
    routes.add(
        endpoint!(vitable_list_deliveries).requires(scope).fails_with(&[ErrorCode::EventNotFound]),
    );
    routes.set_error_format("/v1/webhook-events", &VitableErrorFormat);
}

//! webhook.co's `/v1/deliveries`: deliveries across webhooks, read-only.

mod errors;
mod handlers;
mod requests;
mod responses;

use cablegram_application::error::ErrorCode;
use cablegram_core::scope::Scope;

use self::errors::WebhookCoErrorFormat;
use self::handlers::*;
use crate::http::{Routes, endpoint};

pub fn add_routes(routes: &mut Routes) {
    let scope = Scope::WebhooksRead;
    routes.add(endpoint!(webhook_co_list_deliveries).requires(scope));
    routes.add(
        endpoint!(webhook_co_get_delivery)
            .requires(scope)
            .fails_with(&[ErrorCode::DeliveryNotFound]),
    );
    routes.set_error_format("/v1/deliveries", &WebhookCoErrorFormat);
}

//! Signalbase's `/api/v2/webhooks`: managing webhooks, and listing, testing and retrying deliveries.

mod errors;
mod handlers;
mod requests;
mod responses;

use cablegram_application::error::ErrorCode;
use cablegram_core::scope::Scope;

use self::errors::SignalbaseErrorFormat;
use self::handlers::*;
use crate::http::{Routes, endpoint};

pub fn add_routes(routes: &mut Routes) {
    use ErrorCode::*;
    let read = Scope::WebhooksRead;
    let write = Scope::WebhooksWrite;
    let create_errors = [InvalidUrl, InvalidEventTypes, WebhookLimitReached];
    let update_errors = [InvalidUrl, InvalidEventTypes, WebhookLimitReached, WebhookNotFound];
    let retry_errors = [WebhookNotFound, DeliveryNotFound, DeliverySucceeded];
    routes.add(endpoint!(signalbase_create_webhook).requires(write).fails_with(&create_errors));
    routes.add(endpoint!(signalbase_list_webhooks).requires(read).fails_with(&[Overloaded]));
    routes.add(endpoint!(signalbase_get_webhook).requires(read).fails_with(&[WebhookNotFound]));
    routes.add(endpoint!(signalbase_update_webhook).requires(write).fails_with(&update_errors));
    routes.add(endpoint!(signalbase_delete_webhook).requires(write).fails_with(&[WebhookNotFound]));
    routes.add(endpoint!(signalbase_test_webhook).requires(write).fails_with(&[WebhookNotFound]));
    routes.add(endpoint!(signalbase_list_deliveries).requires(read).fails_with(&[WebhookNotFound]));
    routes.add(endpoint!(signalbase_retry_delivery).requires(write).fails_with(&retry_errors));
    routes.set_error_format("/api/v2", &SignalbaseErrorFormat);
}

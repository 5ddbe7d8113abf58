//! The webhook that a native route's path names.

use actix_web::HttpRequest;
use cablegram_application::App;
use cablegram_application::access::Caller;
use cablegram_application::error::AppResult;
use cablegram_application::use_cases::{labels, webhooks};
use cablegram_core::id::WebhookId;
use cablegram_web::path_text;

pub async fn webhook_id(app: &App, caller: &Caller, request: &HttpRequest) -> AppResult<WebhookId> {
    let name = path_text(request, "webhook_id");
    match labels::own_id(&name) {
        Some(id) => Ok(id),
        None => webhooks::resolve(app, caller, &name).await,
    }
}

//! What the view's routes share: who may call them, the resources in their paths, and idempotency.

use actix_web::web::Data;
use actix_web::{HttpRequest, rt};
use cablegram_application::App;
use cablegram_application::access::{Access, Caller};
use cablegram_application::error::{AppError, AppResult, ErrorCode};
use cablegram_application::fairness::Owner;
use cablegram_application::use_cases::{history, idempotency, webhooks};
use cablegram_core::operator_scope::OperatorScope;
use cablegram_store::history::events::Event;
use cablegram_store::webhooks::Webhook;
use cablegram_web::path_text;

use crate::http::{Endpoint, EndpointBuilder, idempotency_key};

/// A route under `/app/{app_id}`. Its handler may take `Auth<Caller>`, which is a 404 without the org.
pub fn in_application(
    endpoint: EndpointBuilder,
    scope: impl Into<OperatorScope>,
    errors: &[ErrorCode],
) -> Endpoint {
    endpoint.allows(Access::OperatorForOrgInPath(scope.into())).fails_with(errors)
}

pub async fn endpoint_in_path(
    app: &App,
    caller: &Caller,
    request: &HttpRequest,
) -> AppResult<Webhook> {
    find_endpoint(app, caller, &path_text(request, "endpoint_id")).await
}

/// Needs no scope beyond the route's own.
pub async fn find_endpoint(app: &App, caller: &Caller, name: &str) -> AppResult<Webhook> {
    let id = webhooks::resolve(app, caller, name).await?;
    webhooks::find_unarchived(&app.db.share_of(caller.org), caller, id).await
}

pub async fn message_in_path(
    app: &App,
    caller: &Caller,
    request: &HttpRequest,
) -> AppResult<Event> {
    let id = history::resolve_event(app, caller, &path_text(request, "msg_id")).await?;
    history::find_event(app, caller, id).await
}

/// Runs `call`, unless the request repeats the `Idempotency-Key` of one that succeeded. Returns the
/// result of the first.
pub async fn once(
    app: &Data<App>,
    owner: impl Into<Owner>,
    request: &HttpRequest,
    call: impl AsyncFnOnce(&App) -> AppResult<String> + 'static,
) -> AppResult<String> {
    let Some(key) = idempotency_key(request)? else { return call(app).await };
    let (app, owner, key) = (app.clone(), owner.into(), format!("{} {key}", request.path()));
    // In a task: a client that times out and leaves is the one that will repeat the call.
    let running =
        rt::spawn(async move { idempotency::once(&app, owner, key.as_bytes(), call(&app)).await });
    running.await.map_err(AppError::internal)?
}

//! Svix's health checks, which need no key.

use actix_web::HttpResponse;
use actix_web::web::Data;
use cablegram_application::App;
use cablegram_application::access::Access;
use cablegram_application::error::ErrorCode;
use cablegram_web::HttpResult;

use crate::http::{Routes, endpoint};

pub fn add_routes(routes: &mut Routes) {
    let errors = [ErrorCode::DatabaseUnavailable];
    routes.add(
        endpoint!(svix_health).allows(Access::Public).without_rate_limit().fails_with(&errors),
    );
    routes.add(endpoint!(svix_ping).allows(Access::Public).without_rate_limit());
}

/// Check health
#[utoipa::path(
    get, path = "/api/v1/health", tag = "Svix",
    responses((status = 204, description = "The database answers.")),
)]
async fn svix_health(app: Data<App>) -> HttpResult<HttpResponse> {
    app.check_database().await?;
    Ok(HttpResponse::NoContent().finish())
}

/// Ping
#[utoipa::path(
    get, path = "/api/v1/health/ping", tag = "Svix",
    responses((status = 204, description = "The server runs.")),
)]
async fn svix_ping() -> HttpResponse {
    HttpResponse::NoContent().finish()
}

//! What a load balancer needs on the serving port: health checks, and the end of its connections before
//! a shutdown. The checks need no key, and are neither logged nor counted.

use std::rc::Rc;

use actix_web::HttpResponse;
use actix_web::body::BoxBody;
use actix_web::dev::{ServiceRequest, ServiceResponse};
use actix_web::http::ConnectionType;
use actix_web::middleware::Next;
use cablegram_platform::service::Probes;

pub async fn answer_probes(
    probes: Rc<Probes>,
    request: ServiceRequest,
    next: Next<BoxBody>,
) -> actix_web::Result<ServiceResponse> {
    let mut response = match request.path() {
        "/healthz" if !probes.is_stopping() => {
            request.into_response(HttpResponse::Ok().body("ok\n"))
        }
        "/healthz" | "/readyz" => request.into_response(probes.readiness()),
        _ => next.call(request).await?,
    };
    if probes.is_stopping() {
        response.response_mut().head_mut().set_connection_type(ConnectionType::Close);
    }
    Ok(response)
}

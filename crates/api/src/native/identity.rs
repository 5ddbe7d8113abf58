//! Routes that tell a client how the API sees it.

use std::net::IpAddr;

use actix_web::web;
use cablegram_application::access::{Access, Principal};
use serde::Serialize;
use utoipa::ToSchema;

use crate::http::{Auth, Routes, endpoint};

pub fn add_routes(routes: &mut Routes) {
    routes.add(endpoint!(get_client_ip).allows(Access::AnyKey));
    routes.add(endpoint!(test_key).allows(Access::AnyKey));
}

#[derive(Serialize, ToSchema)]
struct ClientIp {
    /// Null if a trusted proxy forwarded something that is not an IP address.
    #[schema(value_type = Option<String>, required, example = "203.0.113.42")]
    client_ip: Option<IpAddr>,
}

#[derive(Serialize, ToSchema)]
struct KeyTest {
    #[schema(example = "Auth successful")]
    msg: &'static str,
}

/// Get your address
///
/// The address that an org's allowlist is checked against.
#[utoipa::path(
    get, path = "/v1/whoami/ip", tag = "Keys",
    responses((status = 200, description = "The caller's address.", body = ClientIp)),
)]
async fn get_client_ip(principal: Auth<Principal>) -> web::Json<ClientIp> {
    web::Json(ClientIp { client_ip: principal.address() })
}

/// Test a key
#[utoipa::path(
    get, path = "/v1/utils/authtest", tag = "Keys",
    responses((status = 200, description = "The key is valid.", body = KeyTest)),
)]
async fn test_key() -> web::Json<KeyTest> {
    web::Json(KeyTest { msg: "Auth successful" })
}

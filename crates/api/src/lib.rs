//! The HTTP server: the native API, the vendor views and the OpenAPI document. It also mounts the
//! portal.
//!
//! A request passes `http::middleware` (request id, logging, error format), then `http::auth`, and
//! reaches a handler in `native` or `compat`. Handlers only translate between HTTP and the use cases
//! in `cablegram-application`.
//!
//! Internal to Cablegram: its API may change in any release.

mod compat;
mod http;
mod native;
mod openapi;
mod route_table;
mod server;

use std::process::ExitCode;

use cablegram_platform::service::{self, ServiceKind};

pub use crate::server::serve;

/// Runs `cablegram-api` until it is told to stop.
pub fn main() -> ExitCode {
    service::run(ServiceKind::Api, serve)
}

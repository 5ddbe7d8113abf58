//! The HTTP API, its three vendor views and the portal.
//!
//! A request passes the edge (`http`), then the gate (`access`), and reaches a handler (`native`,
//! `compat`). Handlers only translate: the work is done by the use cases in `actions`.

mod access;
mod actions;
mod app;
mod catalog;
mod compat;
mod error;
mod http;
mod native;
mod openapi;
mod portal;
mod publisher;
mod server;
mod versions;

use std::process::ExitCode;

use cablegram_platform::service::{self, ServiceKind};

/// Runs `cablegram-api` until it is told to stop.
pub fn main() -> ExitCode {
    service::run(ServiceKind::Api, server::serve)
}

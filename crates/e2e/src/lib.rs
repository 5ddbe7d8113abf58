//! Everything a black-box test needs: the real programs, and the world around them on loopback.
//!
//! ```ignore
//! let app = App::start().await;
//! let org = app.org().await;
//! let receiver = Receiver::ok().await;
//! org.webhook(&receiver.url()).await;
//! let event = org.publish(json!({"n": 1})).await;
//! org.wait_for_status(&event, "succeeded").await;
//! ```
//!
//! Helpers panic when something goes wrong, and a failing test prints its services' logs.
#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used)]

mod app;
mod certificates;
mod client;
mod environment;
pub mod faults;
mod name_server;
mod org;
mod programs;
mod proxy;
mod receiver;
mod servers;
mod service;
mod task;
mod values;
mod wait;

pub use app::{App, AppBuilder, CATALOG};
pub use certificates::{Authority, Identity};
pub use client::{Client, Request, Response};
pub use environment::{ENCRYPTION_KEY, Environment, OPERATOR_KEY};
pub use name_server::NameServer;
pub use org::{EVENT_TYPE, Org, SECRET, Webhook};
pub use programs::{Output, command, python, repository, run, venv};
pub use proxy::Proxy;
pub use receiver::{RawSocket, Received, Receiver, Reply};
pub use servers::Servers;
pub use service::{Program, Service};
pub use values::{merged, text};
pub use wait::{PATIENCE, eventually, eventually_within, until};

pub use cablegram_localstack::free_port;
pub use nix::sys::signal::Signal;
pub use reqwest::Method;
pub use serde_json::{Value, json};

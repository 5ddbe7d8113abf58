//! Everything a black-box test needs: the real programs, and mocks of their peers on loopback.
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
//!
//! Internal to Cablegram: its API may change in any release.
#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used)]

mod app;
mod black_hole;
mod certificates;
mod client;
mod environment;
pub mod faults;
mod mail_server;
mod name_server;
pub mod openssl;
mod org;
mod outbox;
mod programs;
mod proxy;
mod receiver;
mod secure_servers;
mod servers;
mod service;
mod task;
mod values;
mod wait;
mod web_server;

pub use app::{App, AppBuilder, CATALOG};
pub use black_hole::BlackHole;
pub use certificates::{CertificateAuthority, Identity};
pub use client::{Client, Request, Response};
pub use environment::{ENCRYPTION_KEY, Environment, OPERATOR_KEY};
pub use mail_server::{Mail, MailSecurity, MailServer};
pub use name_server::{DnsOutage, NameServer};
pub use org::{EVENT_TYPE, Org, SECRET, Webhook};
pub use outbox::Outbox;
pub use programs::{
    Output, build_directory, command, command_in, node, python, repository, run, venv,
};
pub use proxy::Proxy;
pub use receiver::{
    Http2Error, Http2Socket, Http2Stream, Https, RawSocket, Received, Receiver, Reply,
};
pub use secure_servers::SecureServers;
pub use servers::Servers;
pub use service::{Program, Service};
pub use values::{merged, text};
pub use wait::{WAIT_TIMEOUT, eventually, eventually_within, poll, until};
pub use web_server::{WebServer, WebServerBuilder};

pub use cablegram_dev_servers::free_port;
pub use nix::sys::signal::Signal;
pub use reqwest::Method;
pub use serde_json::{Value, json};

//! What the API and the dispatcher both run on: settings, start-up and shutdown, logs, metrics,
//! traces, the broker, the SMTP client, the DNS resolver, and the means to share a resource by org.
//!
//! Internal to Cablegram: its API may change in any release.

pub mod broker;
pub mod certificates;
pub mod chore;
mod crypto;
pub mod fairness;
pub mod files;
pub mod gateway;
pub mod logo;
pub mod mail;
pub mod mailer;
pub mod metrics;
pub mod probe;
pub mod resolver;
pub mod route;
pub mod service;
pub mod settings;
pub mod spelling;
mod text_file;
pub mod time;
pub mod trace;

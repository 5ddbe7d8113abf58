//! Cablegram's use cases, access rules and publisher, independent of any web framework.
//!
//! The API's routes and the portal's pages translate a request into a call to [`use_cases`],
//! passing the shared [`App`] and a caller from [`access`]. A failure is an [`error::AppError`],
//! which `cablegram-web` maps to an HTTP status.
//!
//! Internal to Cablegram: its API may change in any release.

pub mod access;
mod app;
mod catalog;
pub mod error;
pub mod fairness;
mod publisher;
pub mod use_cases;
mod versions;
mod waiting;
mod warning;

pub use self::app::App;
pub use self::warning::Warning;

//! The portal: server-rendered pages on which an org manages and debugs its webhooks.
//!
//! A handler that shows something takes a `Session`. One that changes something takes a
//! `Submission`, which has passed the CSRF check. Both then call the same use cases as the API.
//! The markup is in this crate's `templates/`, and the CSS and JavaScript in `assets/`.
//!
//! Internal to Cablegram: its API may change in any release.

mod accent;
mod advice;
mod assets;
mod badges;
mod chart;
mod csrf;
mod curl;
mod diagnostics;
mod error_page;
mod flash;
mod form;
mod format;
mod layout;
mod notice_names;
mod outcome;
mod pages;
mod pretty_json;
mod routes;
mod schema_fields;
mod security_headers;
mod session;
mod site;
mod streaming;
mod time_field;
mod verification;

pub use self::error_page::error_page;
pub use self::routes::mount;
pub use self::site::{Site, is_portal_path};

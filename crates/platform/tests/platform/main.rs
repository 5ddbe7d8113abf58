//! Settings, the resolver and the job message. The black-box tests cover the rest with real servers.

#![allow(clippy::unwrap_used, reason = "a test's helpers fail by panicking")]

mod fair_semaphore;
mod job;
mod resolver;
mod settings;

use std::path::Path;

use cablegram_platform::settings::{Settings, SettingsError};

const KEY: &str = "00700700700700700700700700700700";

/// The required settings and `extra`, named without their prefix.
fn load(extra: &[(&str, &str)], config_file: Option<&Path>) -> Result<Settings, SettingsError> {
    let required = [
        ("DATABASE_URL", "postgres://127.0.0.1/db"),
        ("AMQP_URL", "amqp://127.0.0.1"),
        ("ENCRYPTION_KEY", KEY),
    ];
    let variables =
        required.iter().chain(extra).map(|(name, value)| (format!("CABLEGRAM_{name}"), value));
    Settings::from_variables(variables, config_file)
}

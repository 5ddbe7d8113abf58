//! The few settings of `cablegram relay`, which needs neither our database nor the broker.

use std::net::SocketAddr;

use secrecy::SecretString;
use tracing::level_filters::LevelFilter;

use super::error::SettingsError;
use super::source::Source;
use super::values::{LogFormat, choice, database_url, listen_address, log_level};

pub struct RelaySettings {
    /// The URL of the database that holds the outbox.
    pub source: Option<SecretString>,
    pub ops_listen: Option<SocketAddr>,
    pub log_format: LogFormat,
    pub log_level: LevelFilter,
}

impl RelaySettings {
    pub fn load() -> Result<Self, SettingsError> {
        let mut variables = Source::new(std::env::vars_os().collect(), None)?;
        Ok(Self {
            source: variables.optional("RELAY_SOURCE", database_url)?,
            ops_listen: variables.optional("OPS_LISTEN", listen_address)?,
            log_format: variables.with_default("LOG_FORMAT", "json", choice)?,
            log_level: variables.with_default("LOG_LEVEL", "info", log_level)?,
        })
    }
}

//! What differs between the programs: name, default port, command line and required settings.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};

use clap::{Arg, Command, value_parser};

use crate::settings::{Settings, SettingsError};

pub const SETTINGS_HELP: &str = "Each setting is also a variable, CABLEGRAM_<NAME>, or a file named by \
    CABLEGRAM_<NAME>_FILE.\nRequired: DATABASE_URL, AMQP_URL (which may be `none`), ENCRYPTION_KEY and, \
    for the API, OPERATOR_KEY.";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ServiceKind {
    Api,
    Dispatcher,
    Both,
}

impl ServiceKind {
    pub(super) fn program(self) -> &'static str {
        match self {
            Self::Api => "cablegram-api",
            Self::Dispatcher => "cablegram-dispatcher",
            Self::Both => "cablegram",
        }
    }

    pub(super) fn has_api(self) -> bool {
        self != Self::Dispatcher
    }

    pub(super) fn has_dispatcher(self) -> bool {
        self != Self::Api
    }

    pub(super) fn default_ops_address(self) -> SocketAddr {
        (Ipv4Addr::LOCALHOST, if self.has_api() { 9090 } else { 9091 }).into()
    }

    /// The file that `--config` names. Exits the process after answering `--help` or `--version`.
    pub(super) fn parse_arguments(self) -> Option<PathBuf> {
        let about = match self.has_api() {
            true => "Cablegram's HTTP API and portal",
            false => "Signs and sends Cablegram's webhooks",
        };
        let config = Arg::new("config")
            .long("config")
            .value_name("FILE")
            .value_parser(value_parser!(PathBuf));
        Command::new(self.program())
            .version(env!("CARGO_PKG_VERSION"))
            .about(about)
            .arg(config.help("A TOML file of settings, which the environment overrides"))
            .after_help(SETTINGS_HELP)
            .get_matches()
            .remove_one("config")
    }

    pub(super) fn load_settings(
        self,
        config_file: Option<&Path>,
    ) -> Result<Settings, SettingsError> {
        let settings = Settings::load(config_file)?;
        if self.has_api() && settings.operator_key.is_none() {
            return Err(SettingsError::Missing("OPERATOR_KEY"));
        }
        Ok(settings)
    }
}

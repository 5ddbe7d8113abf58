//! What differs between the two services: name, default port, command line and required settings.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;

use clap::{Arg, Command, value_parser};

use crate::settings::{Settings, SettingsError};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ServiceKind {
    Api,
    Dispatcher,
}

impl ServiceKind {
    pub(super) fn program(self) -> &'static str {
        match self {
            Self::Api => "cablegram-api",
            Self::Dispatcher => "cablegram-dispatcher",
        }
    }

    pub(super) fn default_ops_address(self) -> SocketAddr {
        match self {
            Self::Api => (Ipv4Addr::LOCALHOST, 9090).into(),
            Self::Dispatcher => (Ipv4Addr::LOCALHOST, 9091).into(),
        }
    }

    /// Exits the process after answering `--help` or `--version`.
    pub(super) fn load_settings(self) -> Result<Settings, SettingsError> {
        let about = match self {
            Self::Api => "Cablegram's HTTP API and portal",
            Self::Dispatcher => "Signs and sends Cablegram's webhooks",
        };
        let config = Arg::new("config")
            .long("config")
            .value_name("FILE")
            .value_parser(value_parser!(PathBuf));
        let arguments = Command::new(self.program())
            .version(env!("CARGO_PKG_VERSION"))
            .about(about)
            .arg(config.help("A TOML file of settings, which the environment overrides"))
            .after_help("Each setting is also a variable, CABLEGRAM_<NAME>, or a file named by CABLEGRAM_<NAME>_FILE.\nRequired: DATABASE_URL, AMQP_URL, ENCRYPTION_KEY and, for the API, OPERATOR_KEY.")
            .get_matches();

        let settings =
            Settings::load(arguments.get_one::<PathBuf>("config").map(PathBuf::as_path))?;
        if self == Self::Api && settings.operator_key.is_none() {
            return Err(SettingsError::Missing("OPERATOR_KEY"));
        }
        Ok(settings)
    }
}

//! The global options that say where the API is and which key to use.

use url::Url;

use crate::client::Client;
use crate::error::CliError;
use crate::input;

#[derive(clap::Args)]
#[command(next_help_heading = "Connection")]
pub struct Connection {
    /// The API's base URL
    // Not `--url`, which a user could mistake for a webhook's, sending the key to the receiver.
    #[arg(long, global = true, value_name = "URL", env = "CABLEGRAM_URL", default_value = "http://127.0.0.1:8080", value_parser = input::http_url)]
    api: Url,
    /// An org's API key
    #[arg(long, global = true, env = "CABLEGRAM_API_KEY", hide_env_values = true)]
    key: Option<String>,
    /// An operator key, for orgs, the catalog and --org
    #[arg(
        long,
        global = true,
        value_name = "KEY",
        env = "CABLEGRAM_OPERATOR_KEY",
        hide_env_values = true
    )]
    operator_key: Option<String>,
    /// The org that the operator acts for: its id or external id
    #[arg(long, global = true, env = "CABLEGRAM_ORG")]
    org: Option<String>,
}

impl Connection {
    /// A client for one org's data.
    pub fn org_client(&self) -> anyhow::Result<Client> {
        match (non_blank(&self.org), non_blank(&self.key)) {
            (None, Some(key)) => Client::new(self.api.clone(), key, None),
            _ => self.operator_client(),
        }
    }

    /// A client that uses the operator's key if there is one.
    pub fn operator_client(&self) -> anyhow::Result<Client> {
        Client::new(self.api.clone(), self.strongest_key()?, non_blank(&self.org))
    }

    /// Like [`Self::operator_client`], but it acts for no org.
    pub fn installation_client(&self) -> anyhow::Result<Client> {
        Client::new(self.api.clone(), self.strongest_key()?, None)
    }

    pub fn has_only_an_orgs_key(&self) -> bool {
        self.strongest_key().is_ok_and(|key| key.starts_with("ak_"))
    }

    fn strongest_key(&self) -> Result<&str, CliError> {
        non_blank(&self.operator_key).or(non_blank(&self.key)).ok_or(CliError::NoKey)
    }
}

/// A variable that is set but blank counts as unset.
fn non_blank(value: &Option<String>) -> Option<&str> {
    value.as_deref().map(str::trim).filter(|value| !value.is_empty())
}

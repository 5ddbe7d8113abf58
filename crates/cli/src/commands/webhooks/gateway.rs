//! The flags for a receiver behind a gateway, and the `oauth2` and `tls` fields that they make.

use std::path::{Path, PathBuf};

use serde_json::{Map, Value, json};

use crate::error::CliError;
use crate::input;

#[derive(clap::Args)]
#[command(next_help_heading = "Behind a gateway")]
pub struct Flags {
    /// Where to get an OAuth 2.0 token, by the client-credentials grant
    #[arg(long, value_name = "URL")]
    oauth2_token_url: Option<String>,
    /// The OAuth 2.0 client's id
    #[arg(long, value_name = "ID")]
    oauth2_client_id: Option<String>,
    /// A file with the client's secret, or - for standard input
    #[arg(long, value_name = "FILE")]
    oauth2_client_secret_file: Option<PathBuf>,
    /// The secret itself, which other users of this machine can see
    #[arg(long, value_name = "SECRET", conflicts_with = "oauth2_client_secret_file")]
    oauth2_client_secret: Option<String>,
    /// The scopes to ask for, separated by commas or spaces; '' for none
    #[arg(long, value_name = "SCOPES", value_delimiter = ',')]
    oauth2_scopes: Option<Vec<String>>,
    /// The audience to ask for; '' for none
    #[arg(long, value_name = "AUDIENCE")]
    oauth2_audience: Option<String>,
    /// A PEM file with the client certificate for mutual TLS, then any intermediates
    #[arg(long, value_name = "FILE")]
    tls_client_certificate: Option<PathBuf>,
    /// A PEM file with its private key, unless the certificate's file holds it
    #[arg(long, value_name = "FILE")]
    tls_client_key: Option<PathBuf>,
    /// A PEM file with a private issuer to trust for this webhook
    #[arg(long, value_name = "FILE")]
    tls_ca_certificate: Option<PathBuf>,
}

#[derive(clap::Args, Default)]
#[command(next_help_heading = "Behind a gateway")]
pub struct Removals {
    /// Remove the OAuth 2.0 settings, except those given with this
    #[arg(long)]
    no_oauth2: bool,
    /// Remove the certificates and key, except those given with this
    #[arg(long)]
    no_tls: bool,
}

/// What the flags say about `oauth2` or `tls`.
pub struct Change {
    field: &'static str,
    parts: Map<String, Value>,
    drops_the_rest: bool,
}

impl Flags {
    /// Reads the files. Leaves out a field that no flag is about.
    pub fn changes(&self, removals: &Removals) -> Result<Vec<Change>, CliError> {
        let secret_file = self.oauth2_client_secret_file.as_deref();
        let secret = secret_file.map(read_secret).transpose()?;
        let oauth2 = json!({
            "token_url": self.oauth2_token_url,
            "client_id": self.oauth2_client_id,
            "client_secret": secret.as_ref().or(self.oauth2_client_secret.as_ref()),
            "scopes": self.oauth2_scopes,
            "audience": self.oauth2_audience,
        });
        let pem = |path: &Option<PathBuf>| path.as_deref().map(input::read_pem).transpose();
        let tls = json!({
            "client_certificate": pem(&self.tls_client_certificate)?,
            "client_key": pem(&self.tls_client_key)?,
            "ca_certificate": pem(&self.tls_ca_certificate)?,
        });
        let changes = [
            Change::new("oauth2", &oauth2, removals.no_oauth2),
            Change::new("tls", &tls, removals.no_tls),
        ];
        Ok(changes.into_iter().filter(|it| it.drops_the_rest || !it.parts.is_empty()).collect())
    }
}

/// The API would take a blank secret as "keep the stored one".
fn read_secret(path: &Path) -> Result<String, CliError> {
    input::trimmed(&input::read_text(path, None)?)
        .map_err(|_| CliError::BadInput(format!("{} holds no secret", path.display())))
}

impl Change {
    fn new(field: &'static str, parts: &Value, drops_the_rest: bool) -> Self {
        let mut parts = parts.as_object().cloned().unwrap_or_default();
        parts.retain(|_, value| !value.is_null());
        Self { field, parts, drops_the_rest }
    }

    pub fn needs_current_webhook(&self) -> bool {
        !self.drops_the_rest
    }

    /// The API replaces the field as a whole, so the parts that were not given are copied from
    /// `current`. Its masks keep the stored secrets, and `{}` removes the field.
    pub fn into_field(self, current: &Value) -> (String, Value) {
        let kept = current[self.field].as_object().filter(|_| !self.drops_the_rest);
        let mut parts = kept.cloned().unwrap_or_default();
        parts.extend(self.parts);
        (self.field.to_owned(), parts.into())
    }
}

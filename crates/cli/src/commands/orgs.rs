//! `cablegram orgs`: the operator's customers.

use serde::Deserialize;
use serde_json::json;

use crate::client::Client;
use crate::error::CliError;
use crate::output::{self, Output, Tabular, or_dash};

#[derive(clap::Subcommand)]
pub enum Command {
    /// List every org
    List,
    /// Create an org, and show its first key once
    Create {
        name: String,
        /// Your own id for it, usable wherever its id is
        #[arg(long)]
        external_id: Option<String>,
        /// Where the notices about its webhooks are mailed
        #[arg(long, value_name = "ADDRESS")]
        contact_email: Option<String>,
    },
    /// Show one org
    Get { id: String },
    /// Limit the addresses that an org's keys work from; give none to lift the limit
    Allow { id: String, cidrs: Vec<String> },
    /// Set the format of an org's new webhooks; give none to leave it to the installation's default
    DefaultFormat { id: String, format: Option<String> },
    /// Set where the notices about an org's webhooks are mailed; give none to stop them
    ContactEmail { id: String, address: Option<String> },
    /// Refuse an org's keys until it is resumed
    Suspend { id: String },
    /// Lift a suspension
    Resume { id: String },
    /// Erase an org with all its webhooks and history
    Delete {
        id: String,
        /// Confirm: this cannot be undone
        #[arg(long)]
        yes: bool,
    },
}

pub async fn run(command: Command, client: &Client, output: Output) -> anyhow::Result<()> {
    let response = match command {
        Command::List => {
            return output.list::<Org>(&client.list_all(&["org"]).await?, "No orgs yet.");
        }
        Command::Create { name, external_id, contact_email } => {
            let mut org = json!({ "name": name, "external_id": external_id });
            // Version 0.1.0 refuses the field, even if it is null.
            if let Some(address) = contact_email {
                org["contact_email"] = address.into();
            }
            client.post(&["org"], &org).await?
        }
        Command::Get { id } => client.get(&["org", &id]).await?,
        Command::Allow { id, cidrs } => {
            client.post(&["org", &id], &json!({ "api_ip_allowlist": cidrs })).await?
        }
        Command::DefaultFormat { id, format } => {
            client.post(&["org", &id], &json!({ "default_format": format })).await?
        }
        Command::ContactEmail { id, address } => {
            client.post(&["org", &id], &json!({ "contact_email": address })).await?
        }
        Command::Suspend { id } => {
            client.post(&["org", &id], &json!({ "suspended": true })).await?
        }
        Command::Resume { id } => {
            client.post(&["org", &id], &json!({ "suspended": false })).await?
        }
        Command::Delete { id, yes: false } => {
            return Err(CliError::BadInput(format!(
                "this erases {id} and all its data for good; add --yes"
            ))
            .into());
        }
        Command::Delete { id, yes: true } => {
            client.delete(&["org", &id]).await?;
            return output.done(&format!("Erasing {id}."), &json!({ "deleted": id }).to_string());
        }
    };
    output.one::<Org>(&response)
}

#[derive(Deserialize)]
struct Org {
    id: String,
    name: String,
    external_id: Option<String>,
    suspended: bool,
    created_at: i64,
    api_ip_allowlist: Option<Vec<String>>,
    imported_id: Option<String>,
    default_format: Option<String>,
    contact_email: Option<String>,
    api_key: Option<String>,
}

impl Tabular for Org {
    fn columns(&self) -> Vec<(&'static str, String)> {
        vec![
            ("Id", self.id.clone()),
            ("Name", self.name.clone()),
            ("External id", or_dash(self.external_id.as_ref())),
            ("State", if self.suspended { "suspended" } else { "active" }.to_owned()),
            ("Created", output::time(self.created_at)),
        ]
    }

    fn details(&self) -> Vec<(&'static str, Option<String>)> {
        let allowlist = self.api_ip_allowlist.as_ref().filter(|cidrs| !cidrs.is_empty());
        vec![
            ("Allowed from", allowlist.map(|cidrs| cidrs.join(", "))),
            ("Imported id", self.imported_id.clone()),
            ("Default format", self.default_format.clone()),
            ("Contact email", self.contact_email.clone()),
            ("API key (shown once)", self.api_key.clone()),
        ]
    }
}

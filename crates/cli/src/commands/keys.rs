//! `cablegram keys` and `operator-keys`.

use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::client::Client;
use crate::input;
use crate::output::{self, Output, Tabular, or_dash};

#[derive(clap::Subcommand)]
pub enum Command {
    /// List the keys
    List,
    /// Create a key, and show it once
    Create(NewKey),
    /// Replace a key with a new one of the same scopes
    Rotate { id: String },
    /// Make a key stop working
    Revoke { id: String },
}

#[derive(clap::Args, Serialize)]
pub struct NewKey {
    name: String,
    /// From webhooks:read, webhooks:write, events:publish, keys:manage, audit:read and, for an operator key, orgs:manage, catalog:manage [default for an org's key: the first two]
    #[arg(long, value_delimiter = ',', value_parser = input::trimmed)]
    #[serde(skip_serializing_if = "Vec::is_empty")]
    scopes: Vec<String>,
    /// When it stops working: a time, or a duration from now, such as 90d
    #[arg(long = "expires", value_name = "TIME", value_parser = input::future_time)]
    expires_at: Option<i64>,
}

/// `route` is `api-keys` or `operator-keys`.
pub async fn run(
    command: Command,
    route: &str,
    client: &Client,
    output: Output,
) -> anyhow::Result<()> {
    match command {
        Command::List => output.list::<Key>(&client.list_all(&[route]).await?, "No keys."),
        Command::Create(key) => output.one::<Key>(&client.post(&[route], &key).await?),
        Command::Rotate { id } => {
            output.one::<Key>(&client.post(&[route, &id, "rotate"], &json!({})).await?)
        }
        Command::Revoke { id } => {
            client.delete(&[route, &id]).await?;
            output.done(&format!("Revoked {id}."), &json!({ "revoked": id }).to_string())
        }
    }
}

#[derive(Deserialize)]
struct Key {
    id: String,
    name: String,
    scopes: Vec<String>,
    expires_at: Option<i64>,
    key: Option<String>,
}

impl Tabular for Key {
    fn columns(&self) -> Vec<(&'static str, String)> {
        vec![
            ("Id", self.id.clone()),
            ("Name", self.name.clone()),
            ("Scopes", self.scopes.join(",")),
            ("Expires", or_dash(self.expires_at.map(output::time))),
        ]
    }

    fn details(&self) -> Vec<(&'static str, Option<String>)> {
        vec![("Key (shown once)", self.key.clone())]
    }
}

//! `cablegram portal`: a link into an org's portal.

use std::time::Duration;

use serde::Deserialize;
use serde_json::json;

use crate::client::Client;
use crate::output::Output;

#[derive(clap::Args)]
pub struct Args {
    /// How long the link works
    #[arg(long, value_name = "SPAN", default_value = "1h", value_parser = humantime::parse_duration)]
    expires_in: Duration,
    /// Allow viewing only
    #[arg(long)]
    read_only: bool,
    /// Its colours [default: auto, as the reader's system is set]
    #[arg(long, value_parser = ["light", "dark", "auto"])]
    theme: Option<String>,
    /// Where the portal points once the link has expired
    #[arg(long, value_name = "URL")]
    return_url: Option<String>,
}

#[derive(Deserialize)]
pub struct Link {
    pub url: String,
}

pub async fn run(args: Args, client: &Client, output: Output) -> anyhow::Result<()> {
    let mut request =
        json!({ "expires_in": args.expires_in.as_secs(), "read_only": args.read_only });
    // Version 0.1.0 refuses these fields, even if they are null.
    for (name, value) in [("theme", args.theme), ("return_url", args.return_url)] {
        if let Some(value) = value {
            request[name] = value.into();
        }
    }
    let response = client.post(&["portal-links"], &request).await?;
    output.done(&response.parse::<Link>()?.url, &response.0)
}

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
}

#[derive(Deserialize)]
pub struct Link {
    pub url: String,
}

pub async fn run(args: Args, client: &Client, output: Output) -> anyhow::Result<()> {
    let request = json!({ "expires_in": args.expires_in.as_secs(), "read_only": args.read_only });
    let response = client.post(&["portal-links"], &request).await?;
    output.done(&response.parse::<Link>()?.url, &response.0)
}

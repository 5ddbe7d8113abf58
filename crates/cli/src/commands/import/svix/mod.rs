//! `cablegram import svix`.

mod applications;
mod event_types;
mod pages;

use url::Url;

use super::importer::Importer;
use crate::client::Client;
use crate::error::CliError;
use crate::input;

/// The first is the one that Svix's own command line reads.
const TOKEN_VARIABLES: [&str; 2] = ["SVIX_AUTH_TOKEN", "SVIX_TOKEN"];

#[derive(clap::Args)]
#[command(after_help = "Svix's token is read from SVIX_AUTH_TOKEN. Nothing is changed at Svix.")]
pub struct Args {
    /// Svix's base URL, such as https://api.eu.svix.com
    #[arg(long, value_name = "URL", value_parser = input::http_url)]
    from: Url,
    /// The format that Svix sends: `standard` if its headers are white-labelled
    #[arg(long, value_name = "NAME", default_value = "svix")]
    format: String,
}

pub async fn import(
    Args { mut from, format }: Args,
    importer: &Importer<'_>,
) -> anyhow::Result<()> {
    let mut tokens = TOKEN_VARIABLES.iter().filter_map(|name| std::env::var(name).ok());
    let token = tokens.find(|token| !token.trim().is_empty());
    let token =
        token.ok_or_else(|| CliError::BadInput("set SVIX_AUTH_TOKEN to Svix's token".into()))?;
    let path = from.path().trim_end_matches('/').trim_end_matches("/api/v1").to_owned();
    from.set_path(&path);
    let token = token.trim().trim_start_matches("Bearer ");
    let svix = Client::new(from, token, None)?.svix_view().given_by("--from");

    importer.client.get(&["formats", &format]).await?;
    event_types::import(&svix, importer).await?;
    applications::import(&svix, importer, &format).await
}

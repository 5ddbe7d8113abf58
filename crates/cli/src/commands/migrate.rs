//! `cablegram migrate`: bring the schema up to date without starting a service.

use std::path::PathBuf;

use cablegram_platform::settings::Settings;
use cablegram_store::Store;
use cablegram_store::schema::Functions;
use secrecy::ExposeSecret;
use serde_json::json;

use crate::error::CliError;
use crate::output::Output;
use crate::terminal::note;

#[derive(clap::Args)]
pub struct Args {
    /// The services' settings file
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
}

pub async fn run(args: Args, output: Output) -> anyhow::Result<()> {
    let settings = Settings::load(args.config.as_deref())
        .map_err(|error| CliError::BadInput(error.to_string()))?;
    let applied = store(&settings)?.migrate_reporting(Functions::current(), note).await?;
    let message = match applied.as_slice() {
        [] => "The schema is up to date.".to_owned(),
        names => format!("Applied {}.", names.join(", ")),
    };
    output.done(&message, &json!({ "applied": applied }).to_string())
}

pub fn store(settings: &Settings) -> cablegram_store::Result<Store> {
    Store::connect(
        settings.database_url.expose_secret(),
        settings.database_pool_size,
        settings.database_timeout,
    )
}

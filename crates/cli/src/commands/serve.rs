//! `cablegram serve`: the API and a dispatcher in one process.

use std::path::PathBuf;
use std::process::ExitCode;

use cablegram_platform::service::{self, SETTINGS_HELP};

#[derive(clap::Args)]
#[command(after_help = SETTINGS_HELP)]
pub struct Args {
    /// A TOML file of settings, which the environment overrides
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
}

pub fn run(args: &Args) -> ExitCode {
    service::run_both(args.config.as_deref(), cablegram_api::serve, cablegram_dispatcher::run)
}

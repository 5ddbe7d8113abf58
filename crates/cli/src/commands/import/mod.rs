//! `cablegram import`: copy orgs and webhooks from another sender.

mod file;
mod importer;
mod report;
mod svix;

use self::importer::Importer;
use crate::client::Client;
use crate::output::Output;

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    source: Source,
    /// Check everything and report it, but store nothing
    #[arg(long, global = true)]
    dry_run: bool,
}

#[derive(clap::Subcommand)]
enum Source {
    /// Copy event types, applications and endpoints from a running Svix
    Svix(svix::Args),
    /// Read webhooks from CSV or JSON Lines
    File(file::Args),
}

pub async fn run(args: Args, client: &Client, output: Output) -> anyhow::Result<()> {
    let importer = Importer::start(client, args.dry_run).await?;
    let outcome = match args.source {
        Source::Svix(args) => svix::import(args, &importer).await,
        Source::File(args) => file::import(args, &importer).await,
    };
    let report = importer.finish();
    if outcome.is_ok() || !report.is_empty() {
        report.print(output)?;
    }
    outcome?;
    report.check_complete()
}

//! The `cablegram` command: a client of the HTTP API, with `serve`, `dev`, `migrate` and `doctor` for
//! running the services. The package also holds both services' binaries, so that one `cargo
//! install` gives all three.
//!
//! Internal to Cablegram: its API may change in any release.

mod api_error;
mod backoff;
mod client;
mod commands;
mod connection;
mod dev;
mod error;
mod input;
mod interrupt;
mod output;
mod relay;
mod terminal;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use crate::commands::{
    deliveries, doctor, event_types, events, formats, import, keys, kubernetes_secret, listen,
    migrate, orgs, portal, recoveries, send, serve, webhooks,
};
use crate::connection::Connection;
use crate::output::Output;

/// Send signed webhooks, and track their delivery.
#[derive(Parser)]
#[command(name = "cablegram", version, after_help = error::EXIT_CODES)]
struct Cli {
    #[command(subcommand)]
    command: TopLevel,
    #[command(flatten)]
    connection: Connection,
    #[command(flatten)]
    output: Output,
}

#[derive(Subcommand)]
enum TopLevel {
    /// Run the API and a dispatcher in one process
    Serve(serve::Args),
    #[command(flatten)]
    Other(Box<Command>),
}

/// Those that share one runtime.
#[derive(Subcommand)]
enum Command {
    /// Run everything on this machine, with a demo org and receiver
    Dev(dev::Args),
    /// Publish one event, or a file of them
    Send(send::Args),
    /// Publish the rows of an outbox table in your own PostgreSQL
    Relay(relay::Args),
    /// Forward an org's events to a program on this machine
    Listen(listen::Args),
    /// Manage where events are sent
    #[command(subcommand)]
    Webhooks(webhooks::Command),
    /// Find events and follow their deliveries
    #[command(subcommand)]
    Events(events::Command),
    /// List a webhook's delivery attempts, newest first
    Deliveries(deliveries::List),
    /// Attempt a delivery once more, now
    Retry(deliveries::Retry),
    /// Resend everything that a webhook has missed
    Recover(recoveries::Start),
    /// Follow or stop a webhook's recoveries
    #[command(subcommand)]
    Recoveries(recoveries::Command),
    /// Print a link that opens an org's portal
    Portal(portal::Args),
    /// Manage the catalog of event types
    #[command(subcommand)]
    EventTypes(event_types::Command),
    /// Manage formats: what requests to receivers look like
    #[command(subcommand)]
    Formats(formats::Command),
    /// Copy orgs and webhooks from Svix, or from a file
    Import(import::Args),
    /// Manage an org's API keys
    #[command(subcommand)]
    Keys(keys::Command),
    /// Manage the keys that act for any org, within their scopes
    #[command(subcommand)]
    OperatorKeys(keys::Command),
    /// Manage orgs
    #[command(subcommand)]
    Orgs(orgs::Command),
    /// Bring the database's schema up to date
    Migrate(migrate::Args),
    /// Check settings, database, broker, DNS and mail, and say what to fix
    Doctor(doctor::Args),
    /// In a pod, create a Secret with new keys unless it exists
    KubernetesSecret(kubernetes_secret::Args),
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
}

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    let Cli { command, connection, output } = Cli::parse();
    let command = match command {
        TopLevel::Serve(args) => return serve::run(&args),
        TopLevel::Other(command) => *command,
    };
    cablegram_platform::service::install_crypto_provider();
    let outcome = tokio::runtime::Runtime::new()
        .map_err(Into::into)
        .and_then(|runtime| runtime.block_on(run(command, connection, output)));
    outcome.map_or_else(|error| error::report(&error), |()| ExitCode::SUCCESS)
}

async fn run(command: Command, connection: Connection, output: Output) -> anyhow::Result<()> {
    match command {
        Command::Dev(args) => dev::run(args).await,
        Command::Send(args) => send::run(args, &connection.org_client()?, output).await,
        Command::Relay(args) => relay::run(args, &connection).await,
        Command::Listen(args) => listen::run(args, &connection.org_client()?, output).await,
        Command::Webhooks(command) => {
            webhooks::run(command, &connection.org_client()?, output).await
        }
        Command::Events(command) => events::run(command, &connection.org_client()?, output).await,
        Command::Deliveries(args) => {
            deliveries::list(args, &connection.org_client()?, output).await
        }
        Command::Retry(args) => deliveries::retry(args, &connection.org_client()?, output).await,
        Command::Recover(args) => recoveries::start(args, &connection.org_client()?, output).await,
        Command::Recoveries(command) => {
            recoveries::run(command, &connection.org_client()?, output).await
        }
        Command::Portal(args) => portal::run(args, &connection.org_client()?, output).await,
        Command::EventTypes(command) => {
            event_types::run(command, &connection.operator_client()?, output).await
        }
        Command::Formats(command) => {
            formats::run(command, &connection.operator_client()?, output).await
        }
        Command::Import(args) => {
            import::run(args, &connection.installation_client()?, output).await
        }
        Command::Keys(command) => {
            keys::run(command, "api-keys", &connection.org_client()?, output).await
        }
        Command::OperatorKeys(command) => {
            keys::run(command, "operator-keys", &connection.installation_client()?, output).await
        }
        Command::Orgs(command) => orgs::run(command, &connection.operator_client()?, output).await,
        Command::Migrate(args) => migrate::run(args, output).await,
        Command::Doctor(args) => doctor::run(args, output).await,
        Command::KubernetesSecret(args) => kubernetes_secret::run(args, output).await,
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "cablegram", &mut script);
            Ok(terminal::print(String::from_utf8_lossy(&script).trim_end())?)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_two_arguments_clash() {
        Cli::command().debug_assert();
    }
}

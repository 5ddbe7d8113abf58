//! Runs a command with a temporary PostgreSQL and RabbitMQ for the tests to share.
//!
//! Without a command, it prints the two variables and keeps the servers up until it is ended.

use std::process::ExitCode;

use anyhow::Context;
use cablegram_dev_servers::{DevServers, Options};
use tokio::process::Command;

#[tokio::main(flavor = "current_thread")]
async fn main() -> anyhow::Result<ExitCode> {
    let postgres = Options::temporary().config("max_connections = 500");
    let servers = DevServers::start(postgres, Options::temporary()).await?;
    let variables = [
        ("CABLEGRAM_TEST_DATABASE_URL", servers.database_url()),
        ("CABLEGRAM_TEST_AMQP_URL", servers.amqp_url()),
    ];

    let mut arguments = std::env::args_os().skip(1);
    let Some(program) = arguments.next() else {
        for (name, value) in variables {
            println!("export {name}='{value}'");
        }
        tokio::signal::ctrl_c().await?;
        return Ok(ExitCode::SUCCESS);
    };
    let status = Command::new(&program).args(arguments).envs(variables).status().await;
    let status = status.with_context(|| format!("cannot run {}", program.display()))?;
    Ok(if status.success() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

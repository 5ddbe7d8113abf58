//! Checks that the relay can use both the table and the API, which is what `/readyz` reports.

use std::time::Duration;

use cablegram_platform::chore::Chore;
use cablegram_platform::service::Readiness;
use cablegram_store::{Store, StoreError, outbox};
use tokio::time::sleep;

use super::api;
use crate::client::Client;
use crate::error::CliError;

const INTERVAL: Duration = Duration::from_secs(5);
const INTERVAL_WHILE_FAILING: Duration = Duration::from_millis(500);
const REQUEST_TIMEOUT: Duration = Duration::from_secs(10);

#[derive(Debug, thiserror::Error)]
enum Problem {
    #[error("{0}")]
    Outage(String),
    /// Waiting will not mend it.
    #[error("{0}")]
    Setup(CliError),
}

/// Returns only if the relay has never worked, and is set up wrongly. Once it has worked, it waits
/// for whatever broke to be mended.
pub async fn watch(source: &Store, client: &Client, readiness: &Readiness) -> CliError {
    let mut chore = Chore::new("relay_health");
    let mut has_worked = false;
    loop {
        let result = match tokio::try_join!(check_source(source), check_api(client)) {
            Err(Problem::Setup(error)) if !has_worked => return error,
            result => result,
        };
        chore.report(&result, |problem| matches!(problem, Problem::Outage(_)));
        if let (Ok((warnings, ())), false) = (&result, has_worked) {
            warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
            tracing::info!("relaying");
            has_worked = true;
        }
        readiness.set(result.is_ok());
        sleep(if result.is_ok() { INTERVAL } else { INTERVAL_WHILE_FAILING }).await;
    }
}

/// Returns warnings.
async fn check_source(source: &Store) -> Result<Vec<String>, Problem> {
    let setup = |message: String| Problem::Setup(CliError::BadInput(message));
    let classify = |error: StoreError| match error.is_outage() {
        true => Problem::Outage(format!("the outbox: {error}")),
        false => setup(format!("the outbox: {error}; compare `cablegram relay --print-schema`")),
    };
    if !outbox::exists(source).await.map_err(classify)? {
        let message = "the database of --source has no table webhook_outbox in its search_path; \
                       `cablegram relay --print-schema` prints the SQL for it";
        return Err(setup(message.to_owned()));
    }
    outbox::check(source).await.map_err(classify)?;
    outbox::warnings(source).await.map_err(classify)
}

/// An empty batch tries the address, the key and its scope.
async fn check_api(client: &Client) -> Result<(), Problem> {
    match api::publish(client, Vec::new(), REQUEST_TIMEOUT).await {
        Ok(_) => Ok(()),
        Err(error) if error.is_unauthorized() => Err(Problem::Setup(error)),
        Err(error) => Err(Problem::Outage(error.to_string())),
    }
}

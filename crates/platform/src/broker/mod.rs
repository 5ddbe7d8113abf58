//! RabbitMQ, which carries jobs to whichever dispatcher is free.
//!
//! A job is only a hint: the sweep finds any delivery whose job was lost, and a repeated job finds
//! nothing to claim. So messages are transient and unconfirmed, and no caller ever sees a failure.

mod consumer;
mod job;
mod link;
mod sender;
mod url;

use std::sync::LazyLock;
use std::time::Duration;

use tokio_util::task::TaskTracker;

use crate::settings::Settings;
pub use consumer::consume;
pub use job::Job;
pub use sender::JobSender;
pub(crate) use url::BrokerUrl;

/// The longest that closing its connections may hold up a service's exit.
const CLOSING_TIME: Duration = Duration::from_secs(1);

static TASKS: LazyLock<TaskTracker> = LazyLock::new(TaskTracker::new);

/// Connects and declares the queue once, to say whether the settings work.
pub async fn check(settings: &Settings) -> anyhow::Result<()> {
    crate::service::install_crypto_provider();
    link::Link::open(&link::Queue::new(settings), "check").await?.close().await;
    Ok(())
}

/// After shutdown, gives the last jobs a moment to leave.
pub(crate) async fn finished() {
    TASKS.close();
    tokio::time::timeout(CLOSING_TIME, TASKS.wait()).await.ok();
}

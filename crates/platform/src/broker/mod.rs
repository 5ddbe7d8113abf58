//! RabbitMQ, which carries jobs to whichever dispatcher is free.
//!
//! A job is only a hint: the sweep finds any delivery whose job was lost, and a repeated job finds
//! nothing to claim. So messages are transient and unconfirmed, and no caller ever sees a failure.

mod connection;
mod consumer;
mod job;
mod pull_signals;
mod sender;
mod tasks;

use self::connection::{QueueConfig, QueueConnection};
pub use self::consumer::consume;
pub use self::job::Job;
pub use self::pull_signals::PullSignals;
pub use self::sender::JobSender;
pub(crate) use self::tasks::wait_for_shutdown;
use crate::crypto::install_crypto_provider;
use crate::settings::Settings;

/// Connects and declares the queue once, to test the settings.
pub async fn check(settings: &Settings) -> anyhow::Result<()> {
    install_crypto_provider();
    QueueConnection::open(&QueueConfig::new(settings), "check").await?.close().await;
    Ok(())
}

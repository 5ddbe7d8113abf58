//! RabbitMQ, which gives each job to one dispatcher. Messages are transient and unconfirmed.

mod connection;
mod consumer;
mod publisher;
mod signals;

pub(super) use self::connection::QueueConfig;
pub(super) use self::consumer::consume_jobs;
pub(super) use self::publisher::publish_jobs;
pub(super) use self::signals::exchange_signals;

//! Carries jobs from the API to a dispatcher: through RabbitMQ, through PostgreSQL's notifications, or
//! within one process.
//!
//! A job is only a hint: the sweep finds any delivery whose job was lost, and a repeated job finds
//! nothing to claim. So no caller ever waits, or sees a failure.

mod arrival;
mod buffer;
mod job;
mod local;
mod postgres;
mod pull_signals;
mod rabbitmq;
mod reconnection;
mod tasks;
mod transport;

pub use self::buffer::JobSender;
pub use self::job::Job;
pub use self::pull_signals::PullSignals;
pub(crate) use self::tasks::wait_for_shutdown;
pub use self::transport::{Broker, check};

//! A process's start-up and graceful shutdown, from its arguments to its exit code.

mod context;
mod kind;
mod logging;
mod ops;
mod process;
mod readiness;
mod relay;
mod runner;

pub use self::context::Service;
pub use self::kind::{SETTINGS_HELP, ServiceKind};
pub use self::readiness::{Probes, Readiness};
pub use self::relay::start_relay;
pub use self::runner::{run, run_both};
pub use crate::crypto::install_crypto_provider;

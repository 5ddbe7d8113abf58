//! Starts and sets up the webhook senders that can be measured.

pub mod cablegram;
pub mod client;
mod deployment;
mod program;
pub mod svix;

use serde::Serialize;

pub use self::deployment::Deployment;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, strum::Display)]
pub enum Sender {
    /// The build under test.
    Cablegram,
    /// The build of Cablegram that `--baseline` names.
    Baseline,
    Svix,
}

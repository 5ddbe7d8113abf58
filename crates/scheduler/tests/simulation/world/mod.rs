//! Runs a scenario: publishes its events, drives its dispatchers, and carries out their actions.

mod actions;
mod run;
mod state;

pub use self::run::run;

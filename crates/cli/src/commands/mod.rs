//! A module for each command, or group of commands.

mod attempt;
pub mod deliveries;
pub mod doctor;
pub mod event_types;
pub mod events;
pub mod formats;
pub mod import;
pub mod keys;
pub mod kubernetes_secret;
pub mod listen;
pub mod migrate;
pub mod orgs;
pub mod portal;
pub mod recoveries;
pub mod send;
pub mod serve;
pub mod webhooks;

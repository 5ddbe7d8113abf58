//! The user interfaces: the `cablegram` command, the portal in a real browser, and the example.
#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used)]

mod background;
mod cli;
mod example_shop;
mod portal;

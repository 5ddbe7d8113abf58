//! The user interfaces: the `cablegram` command, and the portal in a real browser.
#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used)]

mod background;
mod cli;
mod portal;

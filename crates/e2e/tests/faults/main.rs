//! Every acknowledged event arrives, whatever breaks on the way.
#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used)]

mod leases;
mod outages;
mod under_load;

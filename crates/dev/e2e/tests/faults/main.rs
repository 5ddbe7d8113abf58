//! Every acknowledged event arrives, whichever component fails.
#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used)]

mod leases;
mod outages;
mod relay;
mod under_load;

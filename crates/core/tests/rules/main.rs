//! Examples and seeded properties of the rules that guard, sign, encrypt and filter.

#![allow(clippy::unwrap_used, reason = "a test's helpers fail by panicking")]

mod address;
mod cipher;
mod decoding;
mod filter;
mod guard;
mod headers;
mod signing;

use proptest::test_runner::{Config, RngSeed};

fn seeded() -> Config {
    Config {
        cases: 1000,
        rng_seed: RngSeed::Fixed(1858),
        failure_persistence: None,
        ..Config::default()
    }
}

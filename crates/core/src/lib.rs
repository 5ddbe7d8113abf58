//! Cablegram's models and rules, free of I/O.

pub mod address;
pub mod attempt;
pub mod cipher;
pub mod decoding;
pub mod endpoint;
pub mod envelope;
pub mod event;
pub mod filter;
pub mod guard;
pub mod headers;
pub mod id;
pub mod plan;
pub mod retry;
pub mod routing;
pub mod scope;
pub mod signing;
pub mod status;

type SqlError = Box<dyn std::error::Error + Send + Sync>;

/// Property tests run the same cases every time.
#[cfg(test)]
fn seeded() -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    Config { rng_seed: RngSeed::Fixed(1858), failure_persistence: None, ..Config::default() }
}

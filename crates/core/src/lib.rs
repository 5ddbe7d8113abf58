//! Cablegram's domain types and rules, with no I/O.
//!
//! The public items of this crate are stable: a release may add to them, but does not rename or
//! remove them, or change their signatures.
//!
//! In the order that an event meets them:
//!
//! 1. [`event`] validates it, [`fan_out`] chooses its webhooks by [`routing`], [`filter`] and
//!    [`labels`], and [`plan`] lists the rows to store.
//! 2. [`guard`] and [`address`] check each webhook's URL against SSRF.
//! 3. [`envelope`] builds the request's body, and [`endpoint`] its headers, using [`signing`] and
//!    the webhook's [`format`](mod@format).
//! 4. [`attempt`] and [`diagnostics`] describe the result, and [`retry`] decides whether and when
//!    to try again.

pub mod address;
pub mod asymmetric;
pub mod attempt;
pub mod cipher;
pub mod decoding;
pub mod diagnostics;
pub mod endpoint;
pub mod envelope;
pub mod event;
pub mod failure;
pub mod fan_out;
pub mod filter;
pub mod format;
pub mod guard;
pub mod headers;
pub mod id;
pub mod json;
pub mod labels;
pub mod operator_scope;
pub mod outage;
pub mod plan;
pub mod retry;
pub mod routing;
pub mod scope;
mod secret;
pub mod signing;
mod sql;
pub mod status;

/// Property tests run the same cases every time.
#[cfg(test)]
fn seeded_config() -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    Config { rng_seed: RngSeed::Fixed(1858), failure_persistence: None, ..Config::default() }
}

//! Deterministic simulations: the real scheduler, with a simulated clock, database and receivers.
//!
//! A test describes a `Scenario` and runs it. Every run checks the invariants in `invariants.rs` at
//! each action, and that every delivery has ended by the end. The test then checks the run's figures.
//!
//! A seed decides everything, and a failing run prints it. To try more seeds, or one alone:
//! `SIMULATION_SEEDS=100..200 make test ARGS='--test simulation'`.

#![cfg(test)]

mod database;
mod invariants;
mod replica;
mod report;
mod scenario;
mod seeds;
mod tests;
mod timeline;
mod world;

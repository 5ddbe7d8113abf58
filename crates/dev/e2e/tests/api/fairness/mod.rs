//! One org against another: see "Sharing between orgs" in `docs/reliability.md`.

mod caches;
mod connections;
mod filters;
mod long_polls;
mod memory;
mod pages;
mod publishing;
mod stalls;

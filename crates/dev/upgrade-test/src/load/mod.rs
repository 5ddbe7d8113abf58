//! Traffic that runs through all phases, and the check that none of it was lost or duplicated.

mod balancer;
mod clients;
mod outcome;
mod run;

pub use run::Load;

//! Shares this replica's resources among orgs. `docs/reliability.md` lists the rules.

mod cpu;
mod database;
mod memory;
mod pacer;
mod turns;

pub use cablegram_platform::fairness::{Owner, Permit};

pub use self::cpu::Cpu;
pub use self::database::Database;
pub use self::memory::MemoryBudget;
pub(crate) use self::pacer::Pacer;

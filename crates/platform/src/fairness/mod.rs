//! A semaphore and a cache that are shared by org. `docs/reliability.md` lists what uses them.

mod cache;
mod owner;
mod semaphore;

pub use self::cache::FairCache;
pub use self::owner::Owner;
pub use self::semaphore::{FairSemaphore, Permit};

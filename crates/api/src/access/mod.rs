//! Who is calling, and whether they may.

mod caller;
mod gate;
mod key_text;
mod keyring;
mod rate_limit;

pub use self::caller::{Actor, Caller, Operator, Principal, Via};
pub use self::gate::{Access, Admission, ORG_HEADER, Policy, gate};
pub use self::key_text::{KeyHash, KeyText};
pub use self::keyring::Keyring;
pub use self::rate_limit::RateLimiter;

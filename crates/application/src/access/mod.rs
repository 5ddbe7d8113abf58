//! Authentication and authorization: who is calling, and what they may do.

mod api_key;
mod authorize;
mod caller;
mod key_cache;
mod rate_limit;

pub use self::api_key::{KeyHash, KeyKind, PlaintextKey};
pub use self::authorize::{Access, Credentials, Decision, authorize};
pub use self::caller::{Actor, Caller, Operator, Principal, Via};
pub use self::key_cache::{KeyCache, KeyWithOrg};
pub use self::rate_limit::{RateLimitStatus, RateLimiter};

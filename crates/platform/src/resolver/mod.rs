//! Resolves webhook hosts by DNS.

mod answer;
mod cache;
mod look_up;
mod name_servers;

pub use self::answer::ResolveError;
pub use self::cache::Resolver;

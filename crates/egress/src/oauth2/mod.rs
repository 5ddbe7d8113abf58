//! Access tokens for receivers behind OAuth 2.0, by the client-credentials grant.

mod cache;
mod grant;
mod source;

pub use self::{cache::TokenCache, source::TokenSource};

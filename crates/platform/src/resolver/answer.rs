//! What a look-up gives.

use std::net::IpAddr;
use std::time::Instant;

/// Safe to show a customer: it does not reveal the operator's name servers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ResolveError {
    #[error("the host is not a valid DNS name")]
    InvalidName,
    #[error("the host has no address in DNS")]
    NotFound,
    #[error("the DNS look-up of the host timed out")]
    Timeout,
    #[error("the DNS look-up of the host failed")]
    Failed,
    #[error("the name servers refused to look up the host")]
    Refused,
    #[error("no socket was free for the DNS look-up")]
    NoSocket,
}

#[derive(Clone)]
pub(super) struct Answer {
    pub addresses: Vec<IpAddr>,
    pub valid_until: Instant,
    /// The query for AAAA records was still unanswered.
    pub ignores_aaaa: bool,
}

//! Takes and releases leases on deliveries.
//!
//! A claim writes a random token and an expiry time on a delivery's row in `queue`. Until that time
//! nobody else can claim the delivery. Nothing happens at expiry: the row just becomes claimable
//! again, and the next claim overwrites the token. The token is a fencing token: recording a result
//! or releasing a lease has no effect on a row that holds another one.

mod claim;
mod endpoints;
mod leases;
mod request;
mod row;
mod withdrawal;

pub use claim::{Claimed, ClaimedEvent, claim, claim_cancelled, claim_new};
pub use endpoints::{StoredEndpoint, endpoints};
pub use leases::{HeldLease, Lease, find_held_leases, release};
pub use request::{ClaimOptions, ClaimRequest, Selection};
pub use withdrawal::{Withdrawal, Withdrawn, count_being_sent, withdraw};

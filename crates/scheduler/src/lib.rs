//! Decides what a dispatcher claims, sends and releases. It does no I/O and reads no clock.
//!
//! [`Scheduler`] is a state machine in the sans-I/O style. Its driver passes it each [`Event`]
//! with the current time, carries out the [`Action`]s that it returns, and passes their results
//! back as events. The real driver is in `cablegram-dispatcher`; `tests/simulation` has one with a
//! simulated clock, database and receivers.
//!
//! ```text
//! Announced, Swept ─▶ Claim ─▶ Claimed ─▶ Send ─▶ Sent ─▶ Record ─▶ Recorded
//!                                 │        └─▶ Deferred ─▶ Release, after a fault on our side
//!                                 └─▶ Release, if it could not be sent in time
//! ```
//!
//! Three mechanisms keep one webhook from delaying another:
//!
//! - Each webhook has a **lane**, whose concurrency window (AIMD) and circuit breaker limit the
//!   requests to its receiver. A lane claims only what it has room for.
//! - Each lane is in a [`HealthTier`], and each tier has its own **budget** of deliveries and bytes
//!   (a bulkhead), so hanging receivers cannot use up what healthy ones need.
//! - Within a tier, **orgs** take turns to claim and share the budget, however many lanes each has.
//!
//! An ordered webhook claims a **run** of deliveries, and sends each once the last one's result is
//! stored.
//!
//! Retries are not scheduled here. A failed attempt is recorded with its next due time, and the
//! sweep reports the webhook once that time has come.
//!
//! Internal to Cablegram: its API may change in any release.

mod action;
mod backpressure;
mod batch;
mod budget;
mod claim;
mod claim_queue;
mod config;
mod event;
mod lane;
mod load;
mod scheduler;
mod send;
mod target;
mod tier;

pub use self::{
    action::Action,
    budget::MAX_PAYLOAD_BYTES,
    claim::{ClaimBatch, ClaimRequest, ClaimResult, ClaimedDelivery, Selection},
    config::{Config, TICK_INTERVAL},
    event::{Announcement, DueWebhook, DueWork, Event},
    lane::LaneReport,
    scheduler::Scheduler,
    send::{Permit, SendRequest, SendResult},
    target::Target,
    tier::HealthTier,
};

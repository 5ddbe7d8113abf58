//! Reads the history: events, deliveries and attempts.

pub mod activity;
pub mod attempts;
pub mod deliveries;
pub mod event_pages;
pub mod events;
pub mod expunging;
pub mod listings;
pub mod summaries;
pub mod tally;
pub mod windows;

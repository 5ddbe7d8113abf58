//! Reads the history: events, deliveries and attempts.

pub mod activity;
pub mod attempts;
pub mod deliveries;
pub mod erasing;
pub mod event_pages;
pub mod event_search;
pub mod events;
pub mod listings;
pub mod summaries;
pub mod tally;
pub mod windows;

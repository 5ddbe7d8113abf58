//! Reads the history: events, deliveries and attempts.

pub mod activity;
pub mod attempts;
pub mod deliveries;
pub mod event_pages;
pub mod events;
pub mod summaries;
pub mod windows;

//! Reading what has happened: events, their deliveries, and the attempts at those.

pub mod activity;
pub mod attempts;
pub mod deliveries;
pub mod event_pages;
pub mod events;
pub mod summaries;

//! Reading events, deliveries and attempts. An archived webhook's history stays readable.

mod attempts;
mod event;
mod search;
mod windows;

pub use self::attempts::{AttemptPage, AttemptRecord, list_attempts};
pub use self::event::{EventDeliveries, EventDetails, get_event_details, get_event_metadata};
pub use self::search::{
    EventFilter, EventPage, events_by_offset, get_delivery, list_deliveries, search_events,
};

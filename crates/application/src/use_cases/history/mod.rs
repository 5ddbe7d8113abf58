//! Reading events, deliveries and attempts. An archived webhook's history stays readable.

mod attempt;
mod attempts;
mod event;
mod listings;
mod payloads;
mod search;
mod tally;
mod windows;

pub use self::attempt::{AttemptDetails, Replay, SentRequest, get_attempt_details};
pub use self::attempts::{AttemptPage, AttemptRecord, list_attempts};
pub(super) use self::event::is_visible;
pub use self::event::{
    EventDeliveries, EventDetails, find_event, get_event_details, get_event_metadata, resolve_event,
};
pub use self::listings::{
    list_deliveries_of, list_deliveries_to, list_events, list_matching_attempts, payload_reader,
};
pub use self::payloads::PayloadReader;
pub use self::search::{
    EventFilter, EventPage, count_deliveries, events_by_offset, get_delivery, list_deliveries,
    search_events,
};
pub use self::tally::tally;
pub use self::windows::Found;

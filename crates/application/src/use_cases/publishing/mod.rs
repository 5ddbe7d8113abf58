//! Validating events and passing them to the publisher.

mod batch;
mod operations;
mod orgs;
mod repeats;
mod validation;

pub use self::batch::Outcome;
pub use self::operations::{
    BatchOptions, Submission, TEST_DATA, TEST_TYPE, event_with_key, publish, publish_batch,
    publish_uncataloged, send_test,
};
pub use self::validation::{parse_idempotency_key, parse_payload};
pub use crate::publisher::Published;

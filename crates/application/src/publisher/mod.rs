//! Stores published events, using group commit: requests that arrive during one commit share the
//! next, and none waits for a batch to fill.
//!
//! `publish` admits a request and matches it against its org's webhooks, from `routings`. All that
//! one org can make slow happens there, in the request's own task. `backlog` forms the groups, and
//! `queue` runs them. `committer` stores a group in one statement, and `jobs` then tells the
//! dispatchers through the broker.

mod backlog;
mod committer;
mod external_ids;
mod jobs;
mod publish;
mod queue;
mod request;
mod routings;

pub use self::publish::Publisher;
pub use self::request::{PublishError, Submission};

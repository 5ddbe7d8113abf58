//! Stores published events, using group commit: requests that arrive during one commit share the
//! next, and none waits for a batch to fill.
//!
//! `publish` admits a request and matches it against its orgs' webhooks, from `routings`. All that
//! one org can make slow happens there, in the request's own task. `backlog` forms the groups, and
//! `queue` runs them. `planner` lists a group's rows, `committer` stores them in one statement, and
//! `jobs` then tells the dispatchers through the broker.

mod backlog;
mod committer;
mod jobs;
mod planner;
mod publish;
mod queue;
mod request;
mod routings;

pub use self::publish::{Publisher, owner_of};
pub use self::request::{OrgEvent, PublishError, Published, Refusal};

//! Wakes the requests that wait for something to happen in the database. However many wait, one
//! statement checks for all of them.

mod attempts;
mod pull_cursors;
mod pulls;

pub use self::attempts::AttemptWatcher;
pub use self::pulls::PullWatcher;

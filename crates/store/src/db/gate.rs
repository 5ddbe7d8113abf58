//! A check that callers pass before they queue for a connection.

use std::{any::Any, pin::Pin};

/// Held for as long as the connection is in use.
pub type Permit = Box<dyn Any + Send + Sync>;

/// Limits how many of the pool's connections a group of callers holds.
pub trait Gate: Send + Sync {
    /// Waits for the caller's turn.
    fn enter(&self) -> Pin<Box<dyn Future<Output = Permit> + Send + '_>>;
}

//! Lanes keep one webhook from delaying another. Nothing here waits or does I/O.

mod capacity;
mod lane;
mod window;

pub use capacity::{Capacity, Load, Standing};
pub use lane::{Held, Lane, Sent};

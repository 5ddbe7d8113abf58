//! One URL's open connections, and what they have shown about its receiver.

mod connection;
mod hints;
mod state;

pub use self::{
    connection::{Connection, Http1Connection, Link, Route, Usage},
    state::{Checkout, Pool},
};

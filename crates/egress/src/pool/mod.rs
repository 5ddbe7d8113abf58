//! Open connections, and what they have shown about their receivers.

mod connection;
mod hints;
mod idle;
mod state;

pub use self::{
    connection::{Connection, Http1Connection, Link, Route, Usage},
    idle::SharedPools,
    state::{Checkout, Pool},
};

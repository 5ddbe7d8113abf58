//! Opens a connection to a receiver: directly or through the egress proxy, and then TLS.

mod dial_errors;
mod happy_eyeballs;
mod open;
mod proxy;

pub use self::{
    open::{Dialer, Opened},
    proxy::Proxy,
};

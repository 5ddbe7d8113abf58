//! HTTP/1.1, with httparse as its parser.

mod body;
mod duplex;
mod exchange;
mod head;
mod lenient;
mod request;

pub use self::{exchange::exchange, request::Request};

#[cfg(test)]
mod tests;

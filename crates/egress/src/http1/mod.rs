//! HTTP/1.1, through hyper.

mod exchange;
mod header_case;
mod lenient;
mod recording;

pub use self::{exchange::exchange, header_case::spelling_of};

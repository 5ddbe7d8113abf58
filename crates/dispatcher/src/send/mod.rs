//! Sends one delivery to its receiver. The HTTP itself is in `cablegram-egress`.

mod attempt;
mod sender;
mod target;

pub use self::{
    attempt::{Deferred, Payload, attempt},
    sender::Sender,
    target::Target,
};

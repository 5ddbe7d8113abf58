//! Records one version's responses, and checks that the other gives the same.

mod compare;
mod gaps;
mod recording;

pub use recording::Recording;

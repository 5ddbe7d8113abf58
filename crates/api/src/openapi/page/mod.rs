//! The document as one HTML page, with no script.

mod fields;
mod render;
mod text;

pub use self::render::render;

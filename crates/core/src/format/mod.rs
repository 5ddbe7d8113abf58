//! Formats: what a webhook's requests look like. One names a body, a signature and headers.

mod built_in;
mod checked;
mod definition;
mod keys;
mod signer;
mod template;

pub use self::built_in::{BUILT_IN_NAMES, DEFAULT_NAME, SVIX_NAME};
pub use self::checked::{Format, FormatError};
pub use self::definition::{Algorithm, Body, Definition, Encoding, Key, OnRotation, Signature};
pub(crate) use self::signer::FormatSigner;

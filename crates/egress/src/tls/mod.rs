//! TLS: whom to trust, which identity to present, and what to say when a handshake fails.

mod certificate_errors;
mod config;
mod errors;
mod verifier;

pub use self::{
    config::{Connector, Protocols, TlsDefaults},
    errors::{explain, explain_handshake},
};

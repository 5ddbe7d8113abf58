//! Cablegram's models and rules, free of I/O.

pub mod address;
pub mod cipher;
pub mod decoding;
pub mod filter;
pub mod guard;
pub mod headers;
pub mod signing;

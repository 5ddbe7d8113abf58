//! The HTTP API, its three vendor views and the portal.

pub mod publisher;

//! Receivers behind a gateway that wants an OAuth 2.0 token or a client certificate.

mod oauth2;
mod tls;

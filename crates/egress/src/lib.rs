//! The HTTP client that reaches receivers. Every request to a customer's URL goes through it.
//!
//! ```text
//! client ─▶ network: resolve the host, and check its addresses against SSRF
//!        ─▶ send ─▶ source ─▶ pool: reuse a connection
//!                          ─▶ connect: Happy Eyeballs or the proxy, then TLS
//!                ─▶ http1 (httparse) or http2 (h2): one request and its response
//! ```
//!
//! Two rules run through it:
//!
//! - A request is sent again within an attempt only if the protocol proves that the receiver did
//!   not process it.
//! - Every [`Failure`] says whose [`Fault`] it is, in a sentence for the receiver's owner.
//!
//! Internal to Cablegram: its API may change in any release.

mod budget;
mod client;
mod connect;
mod excerpt;
mod failure;
mod http1;
mod http2;
mod message;
mod network;
mod oauth2;
mod origin;
mod pool;
mod send;
mod source;
mod tls;
mod transport;

pub use self::{
    client::Client,
    connect::Proxy,
    failure::{Failure, Fault},
    message::{Request, Response},
    network::Network,
    oauth2::{TokenCache, TokenSource},
};

//! Why a request got no response, and whose fault that is.

use std::time::Duration;

use cablegram_core::status::ErrorKind;
use cablegram_platform::metrics::LocalFault;

#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Failure {
    pub kind: ErrorKind,
    /// A sentence that a customer may read. It holds no secret, nor an address of the operator's.
    pub message: String,
    pub fault: Fault,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    Receiver,
    /// The receiver closed a kept-alive connection as the request went out.
    ClosedConnection,
    /// Ours, or that of something that we depend on.
    Local(LocalFault),
}

/// A request that got no response on its connection.
#[derive(Debug)]
pub(crate) enum ExchangeError {
    /// The connection had ended before any of the request was written.
    Unsent,
    /// The protocol proves that the receiver did not process the request.
    Unprocessed(Failure),
    /// The receiver refused it unprocessed, and asks for HTTP/1.1.
    Http1Required,
    /// The connection ended with no sign of a response. The receiver may have processed the request.
    Closed,
    TimedOut,
    Failed(Failure),
}

/// Larger than the body limit of some servers in their default configuration.
const LARGE_BODY_BYTES: usize = 100_000;

impl Failure {
    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into(), fault: Fault::Receiver }
    }

    pub(crate) fn local(cause: LocalFault, message: impl Into<String>) -> Self {
        let kind = if cause == LocalFault::Resolver { ErrorKind::Dns } else { ErrorKind::Connect };
        Self { kind, message: message.into(), fault: Fault::Local(cause) }
    }

    pub(crate) fn out_of_sockets() -> Self {
        Self::local(LocalFault::Sockets, "the sender had no socket free")
    }

    pub(crate) fn no_response(timeout: Duration) -> Self {
        let message =
            format!("no response within {timeout:?}; answer first, and do slow work afterwards");
        Self::new(ErrorKind::Timeout, message)
    }

    pub(crate) fn no_connection_in_time() -> Self {
        let message = "no connection was made in time; check that the server is up, that the \
                       host's DNS records are current, and that no firewall drops the sender's packets";
        Self::new(ErrorKind::Timeout, message)
    }

    pub(crate) fn closed_before_request() -> Self {
        let message = "the receiver closed each connection before the request was sent; check \
                       that the server behind this port is running, and its firewall";
        Self::new(ErrorKind::Connect, message)
    }

    pub(crate) fn closed_without_response(was_reused: bool, body_bytes: usize) -> Self {
        let advice = if body_bytes >= LARGE_BODY_BYTES {
            format!(
                "the request was {} KB, so check the limit on body size in the server and any \
                 proxy before it, and read the whole body before answering",
                body_bytes / 1000
            )
        } else if was_reused {
            "it may have closed an idle connection just as the request went out, or crashed on it"
                .to_owned()
        } else {
            "check its log for a crash, and that the URL's scheme and port are right".to_owned()
        };
        Self {
            kind: ErrorKind::Protocol,
            message: format!("the receiver closed the connection without a response; {advice}"),
            fault: if was_reused { Fault::ClosedConnection } else { Fault::Receiver },
        }
    }

    pub(crate) fn is_local(&self) -> bool {
        matches!(self.fault, Fault::Local(_))
    }
}

//! API calls that outlast what a fault leaves behind, such as dead connections in a pool.

use crate::{Request, Response, eventually};

/// Repeats a call for as long as it gets a 429 or a 503.
pub(super) async fn with_retries(request: impl Fn() -> Request) -> Response {
    let send = async || Some(request().await).filter(|reply| !matches!(reply.status, 429 | 503));
    eventually("a call to be served", send).await
}

//! Sends a response while it is being made, at the pace at which the client reads it.

use std::mem;
use std::time::Duration;

use actix_web::web::Bytes;
use actix_web::{HttpResponse, HttpResponseBuilder, rt};
use anyhow::anyhow;
use cablegram_application::error::{AppError, AppResult};
use futures_util::{StreamExt, stream};
use tokio::sync::mpsc;
use tokio::time::timeout;
use tokio_util::task::AbortOnDropHandle;
use tracing::Instrument;

use crate::error::HttpResult;

/// The server copies each chunk to a buffer, which the connection keeps while it is open.
const CHUNK_BYTES: usize = 64 << 10;
/// A client that takes longer over one chunk is cut off, which frees what its response holds.
const CHUNK_TIMEOUT: Duration = Duration::from_secs(30);
/// So is one that takes longer over the whole response.
const RESPONSE_TIMEOUT: Duration = Duration::from_secs(300);

enum Part {
    More(Bytes),
    Last(Bytes),
    Failed(AppError),
}

pub struct BodyWriter {
    buffer: Vec<u8>,
    parts: mpsc::Sender<Part>,
}

impl BodyWriter {
    pub async fn write(&mut self, mut bytes: &[u8]) -> AppResult<()> {
        while let Some((fits, rest)) = bytes.split_at_checked(CHUNK_BYTES - self.buffer.len()) {
            self.buffer.extend_from_slice(fits);
            let chunk = mem::replace(&mut self.buffer, Vec::with_capacity(CHUNK_BYTES));
            self.send(Part::More(chunk.into())).await?;
            bytes = rest;
        }
        self.buffer.extend_from_slice(bytes);
        Ok(())
    }

    async fn send(&self, part: Part) -> AppResult<()> {
        let sent = self.parts.send_timeout(part, CHUNK_TIMEOUT).await;
        sent.map_err(|_| AppError::internal(anyhow!("the client stopped reading")))
    }
}

/// A response with what `write` writes. If that fits one chunk, it is an ordinary response.
///
/// An error within the first chunk is returned. After it, the connection is closed before the end of
/// the body, which a client sees as a failure.
pub async fn streamed(
    mut response: HttpResponseBuilder,
    write: impl AsyncFnOnce(&mut BodyWriter) -> AppResult<()> + 'static,
) -> HttpResult<HttpResponse> {
    let (parts, mut written) = mpsc::channel(1);
    // A task of its own, since the server does not poll the body of a client that has stalled.
    let task =
        AbortOnDropHandle::new(rt::spawn(run(write, parts, RESPONSE_TIMEOUT).in_current_span()));
    let first = match written.recv().await {
        Some(Part::More(chunk)) => chunk,
        Some(Part::Last(whole)) => return Ok(response.body(whole)),
        Some(Part::Failed(error)) => return Err(error.into()),
        None => return Err(AppError::internal(anyhow!("a response was left unwritten")).into()),
    };
    let rest = stream::unfold(Some((written, task)), async |state| {
        let (mut written, task) = state?;
        match written.recv().await {
            Some(Part::More(chunk)) => Some((Ok(chunk), Some((written, task)))),
            Some(Part::Last(chunk)) => (!chunk.is_empty()).then_some((Ok(chunk), None)),
            Some(Part::Failed(error)) => {
                let cause = error.cause().map(|cause| format!("{cause:#}"));
                tracing::warn!(%error, cause, "a response was cut short");
                Some((Err("the response could not be finished"), None))
            }
            None => Some((Err("the client read too slowly"), None)),
        }
    });
    Ok(response.streaming(stream::iter([Ok(first)]).chain(rest)))
}

async fn run(
    write: impl AsyncFnOnce(&mut BodyWriter) -> AppResult<()>,
    parts: mpsc::Sender<Part>,
    limit: Duration,
) {
    let mut writer = BodyWriter { buffer: Vec::new(), parts };
    let last = match timeout(limit, write(&mut writer)).await {
        Ok(Ok(())) => Part::Last(mem::take(&mut writer.buffer).into()),
        Ok(Err(error)) => Part::Failed(error),
        Err(_) => Part::Failed(AppError::internal(anyhow!("it took over the limit of {limit:?}"))),
    };
    // `write` has ended and holds nothing more. This fails only if the client has left.
    let _ = writer.parts.send(last).await;
}

#[cfg(test)]
mod tests {
    use tokio::sync::oneshot;
    use tokio::time::sleep;

    use super::*;

    #[tokio::test]
    async fn a_steady_but_slow_reader_is_cut_off_and_its_memory_freed() {
        let (parts, mut written) = mpsc::channel(1);
        let (memory, freed) = oneshot::channel::<()>();
        let write = async move |body: &mut BodyWriter| {
            let _memory = memory;
            body.write(&vec![0; 100 * CHUNK_BYTES]).await
        };
        let read = async {
            loop {
                match written.recv().await {
                    Some(Part::More(_)) => sleep(Duration::from_millis(10)).await,
                    end => return end,
                }
            }
        };

        let ((), end) = tokio::join!(run(write, parts, Duration::from_millis(50)), read);

        assert!(matches!(end, Some(Part::Failed(_))));
        assert!(freed.await.is_err());
    }
}

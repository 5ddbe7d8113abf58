//! Receives a request's body within bounds of size, time and the server's memory.

use std::io::Read;
use std::sync::Arc;
use std::time::Duration;

use actix_web::http::header::{CONTENT_ENCODING, CONTENT_LENGTH};
use actix_web::{HttpRequest, dev};
use flate2::read::MultiGzDecoder;
use futures_util::StreamExt;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::{Instant, timeout_at};

use crate::error::{ApiError, ApiResult, Code};

const KIB: usize = 1024;
const MIB: usize = 1024 * KIB;

/// Bodies up to this size draw nothing from the budget, so large ones cannot crowd them out.
const SMALL_BODY: usize = 64 * KIB;
const BUDGET: usize = 80 * MIB;

/// A body has this long, and a second more for each `SLOWEST_RATE` bytes that arrive.
const GRACE: Duration = Duration::from_secs(10);
const SLOWEST_RATE: usize = 64 * KIB;

const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];

/// The most that a route reads, before and after decompression.
#[derive(Clone, Copy)]
pub struct BodyLimit {
    bytes: usize,
    refusal: &'static str,
}

impl BodyLimit {
    pub const ORDINARY: Self =
        Self { bytes: 64 * KIB, refusal: "The body is over the limit of 64 KiB." };
    pub const EVENT: Self = Self {
        bytes: MIB + 64 * KIB,
        refusal: "The body is too large: an event's data is limited to 1 MiB.",
    };
    pub const BATCH: Self =
        Self { bytes: 16 * MIB, refusal: "The body is over a batch's limit of 16 MiB." };

    fn check(self, size: usize) -> ApiResult<()> {
        if size > self.bytes {
            return Err(ApiError::new(Code::PayloadTooLarge, self.refusal));
        }
        Ok(())
    }
}

/// The memory that all large bodies share.
#[derive(Clone)]
pub struct BodyBudget(Arc<Semaphore>);

impl Default for BodyBudget {
    fn default() -> Self {
        Self(Arc::new(Semaphore::new(BUDGET)))
    }
}

/// One body's share of the budget, given back when dropped.
#[derive(Default)]
pub struct Reservation(Option<OwnedSemaphorePermit>);

impl Reservation {
    fn grow_to(&mut self, size: usize, budget: &BodyBudget) -> ApiResult<()> {
        let held = self.0.as_ref().map_or(0, OwnedSemaphorePermit::num_permits);
        let wanted = size.saturating_sub(SMALL_BODY + held);
        if wanted == 0 {
            return Ok(());
        }
        let wanted = u32::try_from(wanted).map_err(ApiError::internal)?;
        let more = budget.0.clone().try_acquire_many_owned(wanted).map_err(|_| Code::Overloaded)?;
        match &mut self.0 {
            Some(permit) => permit.merge(more),
            None => self.0 = Some(more),
        }
        Ok(())
    }
}

/// The whole body, decompressed.
pub async fn receive(
    request: &HttpRequest,
    mut stream: dev::Payload,
    limit: BodyLimit,
    budget: &BodyBudget,
) -> ApiResult<(Vec<u8>, Reservation)> {
    let declared_gzip = declares_gzip(request)?;
    let declared_size = declared_size(request).unwrap_or(0);
    limit.check(declared_size)?;

    // Memory is taken as bytes arrive: a client that only announces a large body holds none.
    let mut bytes = Vec::with_capacity(declared_size.min(SMALL_BODY));
    let mut reservation = Reservation::default();
    let began = Instant::now();
    loop {
        let deadline = began + GRACE + Duration::from_secs((bytes.len() / SLOWEST_RATE) as u64);
        let chunk = timeout_at(deadline, stream.next()).await.map_err(|_| Code::RequestTimeout)?;
        let Some(chunk) = chunk else { break };
        let chunk = chunk.map_err(|_| Code::UnreadableBody)?;
        limit.check(bytes.len() + chunk.len())?;
        reservation.grow_to(bytes.len() + chunk.len(), budget)?;
        if bytes.len() + chunk.len() > bytes.capacity() {
            bytes.reserve_exact(declared_size.saturating_sub(bytes.len()));
        }
        bytes.extend_from_slice(&chunk);
    }

    if bytes.starts_with(&GZIP_MAGIC) || (declared_gzip && !bytes.is_empty()) {
        bytes = inflate(&bytes, limit)?;
        reservation.grow_to(bytes.len(), budget)?;
    }
    Ok((bytes, reservation))
}

fn declared_size(request: &HttpRequest) -> Option<usize> {
    request.headers().get(CONTENT_LENGTH)?.to_str().ok()?.parse().ok()
}

fn declares_gzip(request: &HttpRequest) -> ApiResult<bool> {
    let Some(encoding) = request.headers().get(CONTENT_ENCODING) else { return Ok(false) };
    match encoding.as_bytes().trim_ascii().to_ascii_lowercase().as_slice() {
        b"gzip" | b"x-gzip" => Ok(true),
        // Some clients put the charset here by mistake.
        b"" | b"identity" | b"utf-8" | b"utf8" => Ok(false),
        _ => Err(Code::UnsupportedEncoding.into()),
    }
}

fn inflate(compressed: &[u8], limit: BodyLimit) -> ApiResult<Vec<u8>> {
    let mut bytes = Vec::new();
    MultiGzDecoder::new(compressed).take(limit.bytes as u64 + 1).read_to_end(&mut bytes).map_err(
        |error| {
            ApiError::new(Code::UnreadableBody, format!("The body is not valid gzip: {error}."))
        },
    )?;
    limit.check(bytes.len())?;
    Ok(bytes)
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use flate2::Compression;
    use flate2::write::GzEncoder;

    use super::*;

    fn gzip(bytes: &[u8]) -> Vec<u8> {
        let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
        encoder.write_all(bytes).unwrap();
        encoder.finish().unwrap()
    }

    #[test]
    fn the_limit_holds_after_decompression() {
        let fits = vec![b' '; 64 * KIB];
        assert_eq!(inflate(&gzip(&fits), BodyLimit::ORDINARY).unwrap(), fits);
        let refusal = inflate(&gzip(&[b' '; 64 * KIB + 1]), BodyLimit::ORDINARY).unwrap_err();
        assert_eq!(refusal.code(), Code::PayloadTooLarge);
    }

    #[test]
    fn a_spent_budget_refuses_large_bodies_only_and_comes_back() {
        let budget = BodyBudget::default();
        let mut everything = Reservation::default();
        everything.grow_to(BUDGET + SMALL_BODY, &budget).unwrap();

        Reservation::default().grow_to(SMALL_BODY, &budget).unwrap();
        let refusal = Reservation::default().grow_to(MIB, &budget).unwrap_err();
        assert_eq!((refusal.code(), refusal.retry_after()), (Code::Overloaded, Some(1)));

        drop(everything);
        Reservation::default().grow_to(MIB, &budget).unwrap();
    }
}

//! Reads a request's body, with limits on its size, its duration and the memory that all bodies use.

use std::io::Read;
use std::time::Duration;

use actix_web::http::header::{CONTENT_ENCODING, CONTENT_LENGTH};
use actix_web::{HttpRequest, dev};
use cablegram_application::error::{AppError, AppResult, ErrorCode};
use cablegram_application::fairness::{MemoryBudget, Owner, Permit};
use flate2::read::MultiGzDecoder;
use futures_util::StreamExt;
use tokio::time::{Instant, timeout_at};

use crate::state::app_of;

const KIB: usize = 1024;
const MIB: usize = 1024 * KIB;

/// Bodies up to this size do not count against the budget, so large ones cannot starve them.
const SMALL_BODY: usize = 64 * KIB;

/// Against slow clients: a body has this long, plus a second per `MIN_BYTES_PER_SECOND` received.
const BASE_TIMEOUT: Duration = Duration::from_secs(10);
const MIN_BYTES_PER_SECOND: usize = 64 * KIB;

const _: () = assert!(2 * BodyLimit::BATCH.bytes <= MemoryBudget::LARGEST_BODY_BYTES);

const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];

/// The most that a route reads, before and after decompression.
#[derive(Clone, Copy)]
pub struct BodyLimit {
    bytes: usize,
    too_large_message: &'static str,
}

impl BodyLimit {
    pub const DEFAULT: Self =
        Self { bytes: 64 * KIB, too_large_message: "The body is over the limit of 64 KiB." };
    pub const EVENT: Self = Self {
        bytes: MIB + 64 * KIB,
        too_large_message: "The body is too large: an event's data is limited to 1 MiB.",
    };
    pub const BATCH: Self =
        Self { bytes: 16 * MIB, too_large_message: "The body is over a batch's limit of 16 MiB." };

    fn check(self, size: usize) -> AppResult<()> {
        if size > self.bytes {
            return Err(AppError::new(ErrorCode::PayloadTooLarge, self.too_large_message));
        }
        Ok(())
    }
}

/// The whole body, decompressed. A large one comes with its share of the memory for bodies.
pub async fn read_body(
    request: &HttpRequest,
    stream: dev::Payload,
    limit: BodyLimit,
    owner: Owner,
) -> AppResult<(Vec<u8>, Option<Permit>)> {
    let app = app_of(request)?;
    let declared_gzip = declares_gzip(request)?;
    let declared_size = declared_size(request);
    limit.check(declared_size.unwrap_or(0))?;

    // Nothing is reserved yet, so a client that only declares a large body holds none.
    let bytes = Vec::with_capacity(declared_size.unwrap_or(0).min(SMALL_BODY));
    let mut reader = Reader { stream, bytes, limit, is_done: false };
    reader.read_past(SMALL_BODY).await?;
    let is_gzip =
        reader.bytes.starts_with(&GZIP_MAGIC) || (declared_gzip && !reader.bytes.is_empty());
    if reader.is_done {
        let bytes = match is_gzip {
            true => inflate(&reader.bytes, SMALL_BODY)?,
            false => return Ok((reader.bytes, None)),
        };
        limit.check(bytes.len())?;
        if bytes.len() <= SMALL_BODY {
            return Ok((bytes, None));
        }
    }

    let max_size = declared_size.unwrap_or(limit.bytes);
    let max_inflated = if is_gzip { limit.bytes } else { 0 };
    let mut memory = app.body_memory.reserve(owner, max_size + max_inflated).await?;
    reader.bytes.reserve_exact(declared_size.unwrap_or(0).saturating_sub(reader.bytes.len()));
    reader.read_past(limit.bytes).await?;
    let mut bytes = reader.bytes;
    if is_gzip {
        bytes = app.cpu.run(owner, move || inflate(&bytes, limit.bytes)).await??;
        limit.check(bytes.len())?;
    }
    memory.shrink_to(bytes.len());
    Ok((bytes, Some(memory)))
}

struct Reader {
    stream: dev::Payload,
    bytes: Vec<u8>,
    limit: BodyLimit,
    is_done: bool,
}

impl Reader {
    /// Reads until the body ends, or has more than `size` bytes.
    async fn read_past(&mut self, size: usize) -> AppResult<()> {
        let started_at = Instant::now();
        while !self.is_done && self.bytes.len() <= size {
            let earned = Duration::from_secs((self.bytes.len() / MIN_BYTES_PER_SECOND) as u64);
            let chunk = timeout_at(started_at + BASE_TIMEOUT + earned, self.stream.next()).await;
            match chunk.map_err(|_| ErrorCode::RequestTimeout)? {
                Some(chunk) => {
                    let chunk = chunk.map_err(|_| ErrorCode::UnreadableBody)?;
                    self.limit.check(self.bytes.len() + chunk.len())?;
                    self.bytes.extend_from_slice(&chunk);
                }
                None => self.is_done = true,
            }
        }
        Ok(())
    }
}

fn declared_size(request: &HttpRequest) -> Option<usize> {
    request.headers().get(CONTENT_LENGTH)?.to_str().ok()?.parse().ok()
}

fn declares_gzip(request: &HttpRequest) -> AppResult<bool> {
    let Some(encoding) = request.headers().get(CONTENT_ENCODING) else { return Ok(false) };
    match encoding.as_bytes().trim_ascii().to_ascii_lowercase().as_slice() {
        b"gzip" | b"x-gzip" => Ok(true),
        // Some clients put the charset here by mistake.
        b"" | b"identity" | b"utf-8" | b"utf8" => Ok(false),
        _ => Err(ErrorCode::UnsupportedEncoding.into()),
    }
}

/// Stops one byte past `max_size`.
fn inflate(compressed: &[u8], max_size: usize) -> AppResult<Vec<u8>> {
    let mut bytes = Vec::new();
    MultiGzDecoder::new(compressed).take(max_size as u64 + 1).read_to_end(&mut bytes).map_err(
        |error| {
            AppError::new(
                ErrorCode::UnreadableBody,
                format!("The body is not valid gzip: {error}."),
            )
        },
    )?;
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
    fn inflating_stops_just_past_the_limit() {
        let fits = vec![b' '; 64 * KIB];
        assert_eq!(inflate(&gzip(&fits), 64 * KIB).unwrap(), fits);
        assert_eq!(inflate(&gzip(&vec![b' '; MIB]), 64 * KIB).unwrap().len(), 64 * KIB + 1);
    }
}

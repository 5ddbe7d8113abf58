//! Reads a response's body, by the framing rules of RFC 9112, section 6.3.

use bytes::{Buf, BytesMut};
use cablegram_core::diagnostics::HttpVersion;
use http::header::{CONTENT_LENGTH, TRANSFER_ENCODING};
use httparse::Status;

use super::{duplex::Duplex, head::list};
use crate::message::Response;

/// For a chunk's size with its extensions, and for a trailer.
const MAX_LINE_BYTES: usize = 16 << 10;

/// Adds it to `response`. `None` unless it has ended, at a point that is beyond doubt: what is left
/// on a connection would be taken for the next response, which may be another org's.
pub async fn read(duplex: &mut Duplex<'_>, response: &mut Response) -> Option<()> {
    let has_length = response.headers.contains_key(CONTENT_LENGTH);
    if matches!(response.status.as_u16(), 101 | 204 | 304) {
        let announces_body = response.headers.contains_key(TRANSFER_ENCODING)
            || (has_length && content_length(response) != Some(0));
        return (!announces_body).then_some(());
    }
    let last_coding = list(&response.headers, TRANSFER_ENCODING).last();
    match (last_coding.map(|it| it.eq_ignore_ascii_case(b"chunked")), content_length(response)) {
        (None, Some(length)) => read_exactly(duplex, response, length).await,
        (Some(true), _) => {
            read_chunks(duplex, response).await?;
            let is_ambiguous = has_length || response.version == HttpVersion::Http10;
            (!is_ambiguous).then_some(())
        }
        // An unreadable length. The server may well keep the connection open, so nothing is waited for.
        (None, None) if has_length => {
            response.append(&duplex.received);
            None
        }
        // It ends with the connection.
        _ => read_exactly(duplex, response, u64::MAX).await,
    }
}

/// `None` also if it is no number, or there are several that differ.
fn content_length(response: &Response) -> Option<u64> {
    let mut lengths = list(&response.headers, CONTENT_LENGTH);
    let first = lengths.next().filter(|digits| digits.iter().all(u8::is_ascii_digit))?;
    lengths.all(|other| other == first).then(|| str::from_utf8(first).ok()?.parse().ok())?
}

async fn read_exactly(duplex: &mut Duplex<'_>, response: &mut Response, length: u64) -> Option<()> {
    let mut left = usize::try_from(length).unwrap_or(usize::MAX);
    loop {
        let available = left.min(duplex.received.len());
        response.append(&duplex.received[..available]).then_some(())?;
        duplex.received.advance(available);
        left -= available;
        if left == 0 {
            return Some(());
        }
        duplex.receive().await?;
    }
}

async fn read_chunks(duplex: &mut Duplex<'_>, response: &mut Response) -> Option<()> {
    loop {
        let line =
            read_line(duplex).await.filter(|it| it.first().is_some_and(u8::is_ascii_hexdigit))?;
        match httparse::parse_chunk_size(&line) {
            Ok(Status::Complete((_, 0))) => break,
            Ok(Status::Complete((_, size))) => read_exactly(duplex, response, size).await?,
            _ => return None,
        }
        read_line(duplex).await.filter(|rest| **rest == *b"\r\n")?;
    }
    // Trailers, up to an empty line.
    while *read_line(duplex).await? != *b"\r\n" {}
    Some(())
}

/// With its ending.
async fn read_line(duplex: &mut Duplex<'_>) -> Option<BytesMut> {
    loop {
        match memchr::memchr(b'\n', &duplex.received) {
            Some(end) => return Some(duplex.received.split_to(end + 1)),
            None if duplex.received.len() > MAX_LINE_BYTES => return None,
            None => duplex.receive().await?,
        }
    }
}

//! The compact forms in which an attempt's HTTP version, request and response headers are stored.

use cablegram_core::diagnostics::{HttpVersion, MaskedRequest};

const VERSIONS: [(HttpVersion, i16); 3] =
    [(HttpVersion::Http10, 10), (HttpVersion::Http11, 11), (HttpVersion::Http2, 20)];

pub(crate) fn encode_version(version: HttpVersion) -> Option<i16> {
    VERSIONS.iter().find(|(known, _)| *known == version).map(|(_, number)| *number)
}

/// `None` for a version that only a later build knows.
pub(crate) fn decode_version(number: i16) -> Option<HttpVersion> {
    VERSIONS.iter().find(|(_, known)| *known == number).map(|(version, _)| *version)
}

/// A `name:value` line for each header. HTTP allows no line break in either.
pub(crate) fn encode_headers(headers: &[(String, String)]) -> Option<String> {
    let lines = headers.iter().flat_map(|(name, value)| ["\n", name, ":", value]).skip(1);
    (!headers.is_empty()).then(|| lines.collect())
}

pub(crate) fn decode_headers<Pairs: FromIterator<(String, String)>>(text: &str) -> Pairs {
    let pairs = text.lines().filter_map(|line| line.split_once(':'));
    pairs.map(|(name, value)| (name.to_owned(), value.to_owned())).collect()
}

pub(crate) fn encode_request(request: &MaskedRequest) -> String {
    format!("{}\n{}", request.url, encode_headers(&request.headers).unwrap_or_default())
}

pub(crate) fn decode_request(text: &str) -> MaskedRequest {
    let (url, headers) = text.split_once('\n').unwrap_or((text, ""));
    let mut request = MaskedRequest::default();
    request.url = url.to_owned();
    request.headers = decode_headers(headers);
    request
}

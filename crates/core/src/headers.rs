//! A webhook's custom headers, which are sent with every request.

use std::collections::BTreeMap;
use std::fmt;

use http::{HeaderName, HeaderValue};
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

pub const MAX_HEADERS: usize = 20;
pub const MAX_NAME_LENGTH: usize = 255;
pub const MAX_TOTAL_BYTES: usize = 8192;

/// What the API returns in place of a saved value.
pub const MASK: &str = "********";

/// Headers that describe the connection or the framing of the body.
const TRANSPORT: &[&str] = &[
    "connection",
    "content-encoding",
    "content-length",
    "expect",
    "host",
    "http2-settings",
    "keep-alive",
    "proxy-authenticate",
    "proxy-authorization",
    "proxy-connection",
    "te",
    "trailer",
    "transfer-encoding",
    "upgrade",
];
/// Headers that we set, and that only a format may change.
const RESERVED: &[&str] =
    &["content-type", "user-agent", "webhook-id", "webhook-signature", "webhook-timestamp"];

/// Names the invalid header, never its value.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum HeaderError {
    #[error("a webhook can have at most 20 headers")]
    TooMany,
    #[error("a webhook's headers can be at most 8,192 bytes in all")]
    TooLarge,
    #[error("a header's name can be at most 255 characters")]
    NameTooLong,
    #[error("{0:?} is not a valid header name")]
    InvalidName(String),
    #[error("the header {0} is set by the sender and cannot be replaced")]
    Reserved(String),
    #[error("the header {0} is given twice")]
    Repeated(String),
    #[error("the value of the header {0} must be printable ASCII on one line")]
    InvalidValue(String),
    #[error("the value of the header {0} is the mask shown on reading; give the real value")]
    Masked(String),
    #[error("the stored headers are damaged")]
    Damaged,
}

/// Valid names, in the case that the user gave, with values that are treated as secrets.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct CustomHeaders(BTreeMap<String, String>);

impl CustomHeaders {
    pub fn parse(pairs: BTreeMap<String, String>, brand: &str) -> Result<Self, HeaderError> {
        if pairs.len() > MAX_HEADERS {
            return Err(HeaderError::TooMany);
        }
        if pairs.iter().map(|(name, value)| name.len() + value.len()).sum::<usize>()
            > MAX_TOTAL_BYTES
        {
            return Err(HeaderError::TooLarge);
        }
        let mut headers = BTreeMap::<String, String>::new();
        for (name, value) in &pairs {
            let (name, value) = (name.trim_matches(' '), value.trim_matches([' ', '\t']));
            check_name(name, brand)?;
            check_value(name, value)?;
            if headers.keys().any(|seen| seen.eq_ignore_ascii_case(name)) {
                return Err(HeaderError::Repeated(name.into()));
            }
            headers.insert(name.into(), value.into());
        }
        Ok(Self(headers))
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value.as_str()))
    }

    pub fn masked(&self) -> BTreeMap<String, String> {
        self.0.keys().map(|name| (name.clone(), MASK.into())).collect()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The form that is encrypted and stored: a `name:value` line for each header.
    pub fn to_bytes(&self) -> Vec<u8> {
        self.iter().flat_map(|(name, value)| [name, ":", value, "\n"]).collect::<String>().into()
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self, HeaderError> {
        let text = str::from_utf8(bytes).map_err(|_| HeaderError::Damaged)?;
        let pairs = text
            .lines()
            .map(|line| line.split_once(':').map(|(name, value)| (name.into(), value.into())));
        pairs.collect::<Option<_>>().map(Self).ok_or(HeaderError::Damaged)
    }
}

impl fmt::Debug for CustomHeaders {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.debug_set().entries(self.0.keys()).finish()
    }
}

fn check_name(name: &str, brand: &str) -> Result<(), HeaderError> {
    if name.len() > MAX_NAME_LENGTH {
        return Err(HeaderError::NameTooLong);
    }
    if HeaderName::try_from(name).is_err() {
        return Err(HeaderError::InvalidName(name.into()));
    }
    let branded = [
        format!("{brand}-Signature"),
        format!("X-{brand}-Event-Id"),
        format!("X-{brand}-Event-Type"),
    ];
    let mut reserved =
        TRANSPORT.iter().chain(RESERVED).copied().chain(branded.iter().map(String::as_str));
    if reserved.any(|reserved| reserved.eq_ignore_ascii_case(name)) {
        return Err(HeaderError::Reserved(name.into()));
    }
    Ok(())
}

fn check_value(name: &str, value: &str) -> Result<(), HeaderError> {
    if !value.bytes().all(|byte| matches!(byte, b'\t' | b' '..=b'~')) {
        return Err(HeaderError::InvalidValue(name.into()));
    }
    // Saving back what was read would otherwise replace a credential with asterisks.
    if value == MASK {
        return Err(HeaderError::Masked(name.into()));
    }
    Ok(())
}

/// `name` is in lower case.
pub(crate) fn is_about_transport(name: &str) -> bool {
    TRANSPORT.contains(&name)
}

/// The text unchanged if it is a valid header value, otherwise percent-encoded.
pub(crate) fn header_text(text: &str) -> HeaderValue {
    const ESCAPED: &AsciiSet = &CONTROLS.add(b' ').add(b'%');
    let is_plain = text.bytes().all(|byte| matches!(byte, b' '..=b'~')) && text.trim() == text;
    let value = if is_plain {
        HeaderValue::from_str(text)
    } else {
        HeaderValue::try_from(utf8_percent_encode(text, ESCAPED).to_string())
    };
    value.unwrap_or(HeaderValue::from_static(""))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_text_that_a_header_cannot_carry_is_encoded() {
        assert_eq!(header_text("my test 100%"), "my test 100%");
        assert_eq!(header_text("a\r\nb: 100%"), "a%0D%0Ab:%20100%25");
        assert_eq!(header_text(" é"), "%20%C3%A9");
    }
}

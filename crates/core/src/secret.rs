//! A webhook's signing secret.

use std::fmt;

use base64::Engine;
use base64::alphabet;
use base64::engine::general_purpose::{GeneralPurpose, PAD_INDIFFERENT, STANDARD};
use secrecy::{ExposeSecret, SecretString};

pub const MIN_SECRET_LENGTH: usize = 16;
pub const MAX_SECRET_LENGTH: usize = 255;

const PREFIX: &str = "whsec_";
const BYTE_ORDER_MARK: char = '\u{feff}';

/// Decodes a secret as the most lenient Standard Webhooks libraries do.
pub(crate) const LENIENT_BASE64: GeneralPurpose =
    GeneralPurpose::new(&alphabet::STANDARD, PAD_INDIFFERENT.with_decode_allow_trailing_bits(true));

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum SecretError {
    #[error("Secret must be at least 16 characters.")]
    TooShort,
    #[error("Secret must be at most 255 characters.")]
    TooLong,
}

/// The signing secret that a webhook and its receiver share.
#[derive(Clone)]
pub struct Secret(SecretString);

impl Secret {
    /// Takes `text` exactly as it is: the receiver keys its own HMAC with the same characters.
    pub fn parse(text: &str) -> Result<Self, SecretError> {
        match text.chars().count() {
            ..MIN_SECRET_LENGTH => Err(SecretError::TooShort),
            MIN_SECRET_LENGTH..=MAX_SECRET_LENGTH => Ok(Self(text.into())),
            _ => Err(SecretError::TooLong),
        }
    }

    pub fn generate() -> Self {
        Self::generated(PREFIX, &rand::random::<[u8; 32]>())
    }

    pub(crate) fn generate_hex() -> Self {
        Self(hex::encode(rand::random::<[u8; 32]>()).into())
    }

    pub(crate) fn generated(prefix: &str, key: &[u8]) -> Self {
        Self(format!("{prefix}{}", STANDARD.encode(key)).into())
    }

    pub fn expose(&self) -> &str {
        self.0.expose_secret()
    }

    /// Whether it begins or ends with whitespace, as one that was read from a file often does.
    pub fn has_surrounding_whitespace(&self) -> bool {
        self.trimmed() != self.expose()
    }

    pub(crate) fn trimmed(&self) -> &str {
        self.expose().trim_matches(|it: char| it.is_whitespace() || it == BYTE_ORDER_MARK)
    }
}

/// The Standard Webhooks key: what follows the prefix, decoded, or else the whole text.
pub(crate) fn standard_key(text: &str) -> Vec<u8> {
    LENIENT_BASE64.decode(text.strip_prefix(PREFIX).unwrap_or(text)).unwrap_or_else(|_| text.into())
}

impl fmt::Debug for Secret {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("Secret(..)")
    }
}

//! A webhook's secret, and the two signatures made with it.

use std::fmt;

use base64::Engine;
use base64::alphabet;
use base64::engine::general_purpose::{GeneralPurpose, PAD_INDIFFERENT, STANDARD};
use hmac::{Hmac, KeyInit, Mac};
use secrecy::{ExposeSecret, SecretString};
use sha2::Sha256;
use subtle::ConstantTimeEq;

pub const MIN_SECRET_LENGTH: usize = 16;
pub const MAX_SECRET_LENGTH: usize = 255;

const PREFIX: &str = "whsec_";

/// Reads a secret as the most forgiving Standard Webhooks libraries do.
const LENIENT_BASE64: GeneralPurpose =
    GeneralPurpose::new(&alphabet::STANDARD, PAD_INDIFFERENT.with_decode_allow_trailing_bits(true));

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum SecretError {
    #[error("Secret must be at least 16 characters.")]
    TooShort,
    #[error("Secret must be at most 255 characters.")]
    TooLong,
}

/// The text that a webhook and its receiver share.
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
        Self(format!("{PREFIX}{}", STANDARD.encode(rand::random::<[u8; 32]>())).into())
    }

    pub fn expose(&self) -> &str {
        self.0.expose_secret()
    }

    /// The Standard Webhooks key: what follows the prefix, decoded, or else the whole text.
    fn standard_key(&self) -> Vec<u8> {
        let text = self.expose();
        LENIENT_BASE64
            .decode(text.strip_prefix(PREFIX).unwrap_or(text))
            .unwrap_or_else(|_| text.into())
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("Secret(..)")
    }
}

/// Signs one webhook's requests. The keys are hashed in once, not for every request.
#[derive(Clone)]
pub struct Signer {
    current: Hmac<Sha256>,
    previous: Option<Hmac<Sha256>>,
    brand: Hmac<Sha256>,
}

impl Signer {
    pub fn new(current: &Secret, previous: Option<&Secret>) -> Self {
        Self {
            current: keyed_hmac(&current.standard_key()),
            previous: previous.map(|secret| keyed_hmac(&secret.standard_key())),
            brand: keyed_hmac(current.expose().as_bytes()),
        }
    }

    /// The `webhook-signature` header; `with_previous` while a rotation's overlap lasts.
    pub fn standard_signature(
        &self,
        id: &str,
        timestamp: i64,
        body: &[u8],
        with_previous: bool,
    ) -> String {
        let preamble = format!("{id}.{timestamp}.");
        let previous = self.previous.as_ref().filter(|_| with_previous);
        let mut header = String::with_capacity(96);
        for key in std::iter::once(&self.current).chain(previous) {
            header.push_str(if header.is_empty() { "v1," } else { " v1," });
            let digest = key.clone().chain_update(&preamble).chain_update(body).finalize();
            STANDARD.encode_string(digest.into_bytes(), &mut header);
        }
        header
    }

    /// The `<BRAND>-Signature` header.
    pub fn brand_signature(&self, body: &[u8]) -> String {
        hex::encode(self.brand.clone().chain_update(body).finalize().into_bytes())
    }
}

impl fmt::Debug for Signer {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("Signer(..)")
    }
}

/// Whether a `webhook-signature` header holds a signature by `secret`, compared in constant time.
/// The caller decides how old a `timestamp` it accepts.
pub fn verify(secret: &Secret, id: &str, timestamp: i64, body: &[u8], header: &str) -> bool {
    let expected = Signer::new(secret, None).standard_signature(id, timestamp, body, false);
    header.split(' ').any(|signature| signature.as_bytes().ct_eq(expected.as_bytes()).into())
}

#[expect(clippy::expect_used, reason = "HMAC takes a key of any length")]
pub(crate) fn keyed_hmac(key: &[u8]) -> Hmac<Sha256> {
    Hmac::new_from_slice(key).expect("HMAC takes a key of any length")
}

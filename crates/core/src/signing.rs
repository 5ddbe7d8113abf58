//! The two signatures of the default format: the Standard Webhooks one, and the `<BRAND>-Signature`
//! header.

use std::fmt;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use chrono::{DateTime, Utc};
use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;
use subtle::ConstantTimeEq;

use crate::asymmetric::SigningKey;
use crate::secret::standard_key;
pub use crate::secret::{MAX_SECRET_LENGTH, MIN_SECRET_LENGTH, Secret, SecretError};

#[derive(Clone)]
enum StandardKey {
    Hmac(Hmac<Sha256>),
    Ed25519(SigningKey),
}

impl Secret {
    /// The keys for `webhook-signature`: of the text as given, and of the trimmed text if that
    /// differs. Some libraries skip a line break when they decode a secret, and others refuse it.
    fn hmac_keys(&self) -> impl Iterator<Item = StandardKey> {
        let trimmed = Some(self.trimmed()).filter(|it| !it.is_empty() && *it != self.expose());
        let texts = std::iter::once(self.expose()).chain(trimmed);
        texts.map(|text| StandardKey::Hmac(keyed_hmac(&standard_key(text))))
    }
}

/// A secret from before a rotation, and the time until which it also signs.
pub(crate) type Previous = (Secret, DateTime<Utc>);

/// Signs one webhook's requests. Each HMAC is keyed once, not for every request.
#[derive(Clone)]
pub struct Signer {
    current: Box<[StandardKey]>,
    /// Each with the end of its overlap.
    previous: Vec<(StandardKey, DateTime<Utc>)>,
    brand: Hmac<Sha256>,
}

impl Signer {
    /// A `whsk_` secret signs with Ed25519 and with HMAC, as receivers may have been given its text.
    pub fn new(current: &Secret, previous: Option<&Secret>) -> Self {
        let previous = previous.map(|secret| (secret.clone(), DateTime::<Utc>::MAX_UTC));
        Self::with_previous(current, previous.as_slice())
    }

    pub(crate) fn with_previous(current: &Secret, previous: &[Previous]) -> Self {
        Self::with_keys(current, previous, |secret| {
            let asymmetric = SigningKey::parse(secret).map(StandardKey::Ed25519);
            asymmetric.into_iter().chain(secret.hmac_keys()).collect()
        })
    }

    /// A `whsk_` secret signs with Ed25519 alone.
    pub(crate) fn by_kind_of_secret(current: &Secret, previous: &[Previous]) -> Self {
        Self::with_keys(current, previous, |secret| match SigningKey::parse(secret) {
            Some(key) => vec![StandardKey::Ed25519(key)],
            None => secret.hmac_keys().collect(),
        })
    }

    fn with_keys(
        current: &Secret,
        previous: &[Previous],
        keys_of: fn(&Secret) -> Vec<StandardKey>,
    ) -> Self {
        Self {
            // Boxed, so that it has no spare capacity: a dispatcher holds one for each webhook.
            current: keys_of(current).into(),
            previous: previous
                .iter()
                .flat_map(|(secret, until)| keys_of(secret).into_iter().map(|key| (key, *until)))
                .collect(),
            brand: keyed_hmac(current.expose().as_bytes()),
        }
    }

    /// The `webhook-signature` header. Pass `with_previous` during the overlap after a rotation, to
    /// sign with both secrets.
    pub fn standard_signature(
        &self,
        id: &str,
        timestamp: i64,
        body: &[u8],
        with_previous: bool,
    ) -> String {
        self.sign(id, timestamp, body, |_| with_previous)
    }

    /// The same, by every secret whose overlap has not ended at `now`.
    pub(crate) fn standard_signature_at(
        &self,
        id: &str,
        now: DateTime<Utc>,
        body: &[u8],
    ) -> String {
        self.sign(id, now.timestamp(), body, |until| now < until)
    }

    fn sign(
        &self,
        id: &str,
        timestamp: i64,
        body: &[u8],
        signs: impl Fn(DateTime<Utc>) -> bool,
    ) -> String {
        let preamble = format!("{id}.{timestamp}.");
        let previous = self.previous.iter().filter(|(_, until)| signs(*until)).map(|(key, _)| key);
        let mut header = String::with_capacity(96);
        for key in self.current.iter().chain(previous) {
            if !header.is_empty() {
                header.push(' ');
            }
            match key {
                StandardKey::Hmac(key) => {
                    let digest = key.clone().chain_update(&preamble).chain_update(body).finalize();
                    header.push_str("v1,");
                    STANDARD.encode_string(digest.into_bytes(), &mut header);
                }
                StandardKey::Ed25519(key) => {
                    header.push_str("v1a,");
                    STANDARD.encode_string(key.sign(&[preamble.as_bytes(), body]), &mut header);
                }
            }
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
    let is_in_header = |expected: &str| {
        header.split(' ').any(|signature| signature.as_bytes().ct_eq(expected.as_bytes()).into())
    };
    expected.split(' ').any(is_in_header)
}

#[expect(clippy::expect_used, reason = "HMAC takes a key of any length")]
pub(crate) fn keyed_hmac(key: &[u8]) -> Hmac<Sha256> {
    Hmac::new_from_slice(key).expect("HMAC takes a key of any length")
}

//! How a secret becomes the key of a format's signature.

use super::definition::Key;
use crate::asymmetric::SigningKey;
use crate::secret::{Secret, standard_key};

pub(super) fn key_bytes(secret: &Secret, key: Key) -> Vec<u8> {
    match key {
        Key::Text => secret.expose().into(),
        Key::Base64 => standard_key(secret.trimmed()),
        Key::Hex => hex::decode(secret.trimmed()).unwrap_or_else(|_| secret.expose().into()),
    }
}

/// Every secret gives a key, so no change to a format leaves a webhook unable to sign.
pub(super) fn ed25519_key(secret: &Secret, key: Key) -> SigningKey {
    let decoded = || SigningKey::from_bytes(&key_bytes(secret, key)).filter(|_| key != Key::Text);
    SigningKey::parse(secret).or_else(decoded).unwrap_or_else(|| SigningKey::derive(secret))
}

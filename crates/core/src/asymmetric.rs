//! Ed25519 keys, written as Standard Webhooks does: `whsk_` for a secret key, `whpk_` for a public one.

use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use ring::signature::{Ed25519KeyPair, KeyPair};
use sha2::{Digest, Sha256};

use crate::secret::{LENIENT_BASE64, Secret};

pub const SECRET_KEY_PREFIX: &str = "whsk_";
pub const PUBLIC_KEY_PREFIX: &str = "whpk_";

const SEED_BYTES: usize = 32;

#[derive(Clone)]
pub struct SigningKey(Arc<Ed25519KeyPair>);

impl SigningKey {
    /// A new `whsk_` secret.
    pub fn generate_secret() -> Secret {
        let seed: [u8; SEED_BYTES] = rand::random();
        let key = [&seed, Self::from_seed(&seed).0.public_key().as_ref()].concat();
        Secret::generated(SECRET_KEY_PREFIX, &key)
    }

    /// `None` unless the secret is `whsk_` and the base64 of a key.
    pub fn parse(secret: &Secret) -> Option<Self> {
        let encoded = secret.trimmed().strip_prefix(SECRET_KEY_PREFIX)?;
        Self::from_bytes(&LENIENT_BASE64.decode(encoded).ok()?)
    }

    /// From a seed, which its public key may follow.
    pub(crate) fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let (seed, public_key) = bytes.split_first_chunk()?;
        let key = Self::from_seed(seed);
        (public_key.is_empty() || public_key == key.0.public_key().as_ref()).then_some(key)
    }

    /// For a secret that is no key itself.
    pub(crate) fn derive(secret: &Secret) -> Self {
        Self::from_seed(&Sha256::digest(secret.expose()).into())
    }

    #[expect(clippy::expect_used, reason = "any 32 bytes are a seed")]
    fn from_seed(seed: &[u8; SEED_BYTES]) -> Self {
        Self(Arc::new(Ed25519KeyPair::from_seed_unchecked(seed).expect("any 32 bytes are a seed")))
    }

    /// `whpk_` and base64.
    pub fn public_key(&self) -> String {
        format!("{PUBLIC_KEY_PREFIX}{}", STANDARD.encode(self.0.public_key()))
    }

    /// Signs the concatenation of `parts`.
    pub(crate) fn sign(&self, parts: &[&[u8]]) -> Vec<u8> {
        self.0.sign(&parts.concat()).as_ref().to_vec()
    }
}

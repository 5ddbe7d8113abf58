//! Generating and hashing API keys. The plaintext is shown once, and only the hash is stored.

use cablegram_store::keys::Fingerprint;
use secrecy::{ExposeSecret, SecretString};
use sha2::{Digest, Sha256};

const PREFIX: &str = "ak_";
const RANDOM_BYTES: usize = 24;

pub struct PlaintextKey(SecretString);

/// A key is too random to guess, so a fast unsalted hash is enough.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct KeyHash(pub [u8; 32]);

impl PlaintextKey {
    pub fn generate() -> Self {
        Self(format!("{PREFIX}{}", hex::encode(rand::random::<[u8; RANDOM_BYTES]>())).into())
    }

    /// Checks the format, so that a malformed key costs no database query.
    pub fn is_well_formed(presented: &[u8]) -> bool {
        presented.strip_prefix(PREFIX.as_bytes()).is_some_and(|rest| rest.len() == 2 * RANDOM_BYTES)
    }

    pub fn expose(&self) -> &str {
        self.0.expose_secret()
    }

    pub fn fingerprint(&self) -> Fingerprint {
        let text = self.expose();
        let preview = format!("{PREFIX}…{}", &text[text.len() - 4..]);
        Fingerprint { hash: KeyHash::of(text.as_bytes()).0, preview }
    }
}

impl KeyHash {
    pub fn of(text: &[u8]) -> Self {
        Self(Sha256::digest(text).into())
    }
}

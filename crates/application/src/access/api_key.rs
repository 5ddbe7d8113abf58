//! Generating and hashing API keys. The plaintext is shown once, and only the hash is stored.

use cablegram_store::keys::Fingerprint;
use secrecy::{ExposeSecret, SecretString};
use sha2::{Digest, Sha256};

const RANDOM_BYTES: usize = 24;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum KeyKind {
    Org,
    Operator,
}

impl KeyKind {
    fn prefix(self) -> &'static str {
        match self {
            Self::Org => "ak_",
            Self::Operator => "opk_",
        }
    }

    /// Checks the format, so that a malformed key costs no database query.
    pub fn of(presented: &[u8]) -> Option<Self> {
        [Self::Org, Self::Operator].into_iter().find(|kind| {
            let digits = presented.strip_prefix(kind.prefix().as_bytes());
            digits.is_some_and(|digits| digits.len() == 2 * RANDOM_BYTES)
        })
    }
}

pub struct PlaintextKey(KeyKind, SecretString);

/// A key is too random to guess, so a fast unsalted hash is enough.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct KeyHash(pub [u8; 32]);

impl PlaintextKey {
    pub fn generate(kind: KeyKind) -> Self {
        let digits = hex::encode(rand::random::<[u8; RANDOM_BYTES]>());
        Self(kind, format!("{}{digits}", kind.prefix()).into())
    }

    pub fn expose(&self) -> &str {
        self.1.expose_secret()
    }

    pub fn fingerprint(&self) -> Fingerprint {
        let text = self.expose();
        let preview = format!("{}…{}", self.0.prefix(), &text[text.len() - 4..]);
        Fingerprint { hash: KeyHash::of(text.as_bytes()).0, preview }
    }
}

impl KeyHash {
    pub fn of(text: &[u8]) -> Self {
        Self(Sha256::digest(text).into())
    }
}

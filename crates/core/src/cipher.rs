//! Encrypts secrets at rest with XChaCha20-Poly1305, under keys that can be rotated.
//!
//! To *seal* is to encrypt and authenticate (AEAD), and to *open* is to verify and decrypt. A
//! sealed value is a version byte, 8 bytes that identify the key, a 24-byte nonce, and the
//! ciphertext with its tag.

use std::fmt;
use std::sync::Arc;

use chacha20poly1305::XChaCha20Poly1305;
use chacha20poly1305::aead::{Aead, KeyInit, Payload};
use hmac::Mac;
use secrecy::{ExposeSecret, SecretString};

use crate::signing::keyed_hmac;

pub const MIN_KEY_LENGTH: usize = 32;

const VERSION: u8 = 1;
const HEADER_LENGTH: usize = 9;
const NONCE_LENGTH: usize = 24;

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum CipherError {
    #[error("no encryption key is given")]
    NoKey,
    #[error("an encryption key must be at least 32 characters")]
    ShortKey,
    #[error("the value is too large to encrypt")]
    TooLarge,
    #[error("the value was encrypted under a key that CABLEGRAM_ENCRYPTION_KEY does not list")]
    UnknownKey,
    #[error("the encrypted value is damaged, or belongs to another webhook")]
    Damaged,
}

/// Encrypts with the newest key, and decrypts with any of its keys.
#[derive(Clone)]
pub struct Cipher {
    newest: Arc<Key>,
    older: Arc<[Key]>,
}

impl Cipher {
    /// `keys` are newest first.
    pub fn new(keys: &[SecretString]) -> Result<Self, CipherError> {
        let (newest, older) = keys.split_first().ok_or(CipherError::NoKey)?;
        Ok(Self {
            newest: Arc::new(Key::derive(newest)?),
            older: older.iter().map(Key::derive).collect::<Result<_, _>>()?,
        })
    }

    /// `context` is the associated data: the result decrypts only with the same, so it cannot be
    /// copied to another row.
    #[doc(alias = "encrypt")]
    pub fn seal(&self, plaintext: &[u8], context: &[u8]) -> Result<Vec<u8>, CipherError> {
        let nonce: [u8; NONCE_LENGTH] = rand::random();
        let payload = Payload { msg: plaintext, aad: context };
        let ciphertext =
            self.newest.aead.encrypt(&nonce.into(), payload).map_err(|_| CipherError::TooLarge)?;
        Ok([&self.newest.header[..], &nonce, &ciphertext].concat())
    }

    #[doc(alias = "decrypt")]
    pub fn open(&self, sealed: &[u8], context: &[u8]) -> Result<Vec<u8>, CipherError> {
        let (header, rest) = sealed.split_first_chunk().ok_or(CipherError::Damaged)?;
        let (nonce, ciphertext) =
            rest.split_first_chunk::<NONCE_LENGTH>().ok_or(CipherError::Damaged)?;
        let mut keys = std::iter::once(&*self.newest).chain(&*self.older);
        let key = keys.find(|key| key.header == *header).ok_or(CipherError::UnknownKey)?;
        let payload = Payload { msg: ciphertext, aad: context };
        key.aead.decrypt(nonce.into(), payload).map_err(|_| CipherError::Damaged)
    }

    /// Whether `sealed` is under the newest key.
    pub fn is_current(&self, sealed: &[u8]) -> bool {
        sealed.starts_with(self.current_prefix())
    }

    /// The prefix of every value under the newest key, for finding those that need re-encrypting.
    pub fn current_prefix(&self) -> &[u8] {
        &self.newest.header
    }
}

impl fmt::Debug for Cipher {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("Cipher(..)")
    }
}

struct Key {
    header: [u8; HEADER_LENGTH],
    aead: XChaCha20Poly1305,
}

impl Key {
    fn derive(text: &SecretString) -> Result<Self, CipherError> {
        let text = text.expose_secret();
        if text.chars().count() < MIN_KEY_LENGTH {
            return Err(CipherError::ShortKey);
        }
        let derive = |purpose: &str| {
            keyed_hmac(text.as_bytes()).chain_update(purpose).finalize().into_bytes()
        };
        let mut header = [VERSION; HEADER_LENGTH];
        header[1..].copy_from_slice(&derive("cablegram key fingerprint")[..HEADER_LENGTH - 1]);
        Ok(Self { header, aead: XChaCha20Poly1305::new(&derive("cablegram encryption key")) })
    }
}

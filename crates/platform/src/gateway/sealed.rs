//! The stored form of these credentials: JSON, encrypted for one webhook.

use cablegram_core::cipher::Cipher;
use cablegram_core::endpoint::UnsealError;
use cablegram_core::id::WebhookId;
use serde::Serialize;
use serde::de::DeserializeOwned;

pub fn seal(
    cipher: &Cipher,
    webhook: WebhookId,
    value: &impl Serialize,
) -> anyhow::Result<Vec<u8>> {
    Ok(cipher.seal(&serde_json::to_vec(value)?, webhook.uuid().as_bytes())?)
}

pub fn unseal<T: DeserializeOwned>(
    cipher: &Cipher,
    webhook: WebhookId,
    sealed: &[u8],
) -> Result<T, UnsealError> {
    // serde's message could quote a secret.
    serde_json::from_slice(&cipher.open(sealed, webhook.uuid().as_bytes())?)
        .map_err(|_| UnsealError::Damaged)
}

//! During a rotation of `ENCRYPTION_KEY`, encrypts the stored secrets again under the newest key.

use cablegram_store::{
    Result,
    reencryption::{self, ReencryptionCounts},
};

use super::repeat::Next;
use crate::context::Context;

pub async fn step(context: &Context) -> Result<Next> {
    if context.settings.encryption_key.len() == 1 {
        return Ok(Next::Idle);
    }
    let ReencryptionCounts { outdated, unreadable } =
        reencryption::reencrypt_all(&context.store, &context.cipher).await?;
    if outdated > 0 {
        tracing::info!(webhooks = outdated, "sealing secrets under the newest encryption key");
        return Ok(Next::MoreWork);
    }
    if unreadable > 0 {
        tracing::error!(
            webhooks = unreadable,
            "no key in CABLEGRAM_ENCRYPTION_KEY opens some secrets"
        );
    } else {
        // The operator removes the old key on seeing this, so it needs a pass that found nothing.
        tracing::info!("every secret is under the newest encryption key");
    }
    Ok(Next::Idle)
}

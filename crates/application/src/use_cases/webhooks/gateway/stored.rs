//! Reading back a webhook's gateway credentials.

use cablegram_core::headers::MASK;
use cablegram_core::id::WebhookId;
use cablegram_platform::gateway::{OAuth2, WebhookTls, unseal};
use cablegram_store::webhooks::Webhook;
use serde::de::DeserializeOwned;

use crate::app::App;

/// What cannot be decrypted reads as absent, so that the webhook can still be shown and mended.
pub(super) fn open<T: DeserializeOwned>(
    app: &App,
    webhook: WebhookId,
    sealed: Option<&[u8]>,
) -> Option<T> {
    unseal(&app.cipher, webhook, sealed?)
        .inspect_err(|error| tracing::error!(%webhook, %error, "cannot read gateway credentials"))
        .ok()
}

pub fn masked_oauth2(app: &App, webhook: &Webhook) -> Option<OAuth2> {
    let stored: OAuth2 = open(app, webhook.id, webhook.config.sealed_oauth2.as_deref())?;
    Some(OAuth2 { client_secret: MASK.to_owned(), ..stored })
}

/// Certificates are public, and are returned.
pub fn masked_tls(app: &App, webhook: &Webhook) -> Option<WebhookTls> {
    let stored: WebhookTls = open(app, webhook.id, webhook.config.sealed_tls.as_deref())?;
    Some(WebhookTls { client_key: stored.client_key.map(|_| MASK.to_owned()), ..stored })
}

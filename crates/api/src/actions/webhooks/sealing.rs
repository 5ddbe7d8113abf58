//! Encrypting a webhook's secret and headers, and reading back what may be shown of them.

use std::collections::BTreeMap;

use cablegram_core::headers::CustomHeaders;
use cablegram_core::id::WebhookId;
use cablegram_store::webhooks::Webhook;

use crate::app::App;
use crate::error::{ApiError, ApiResult};

pub(super) fn seal(app: &App, id: WebhookId, plaintext: &[u8]) -> ApiResult<Vec<u8>> {
    app.cipher.seal(plaintext, id.uuid().as_bytes()).map_err(ApiError::internal)
}

/// Headers that cannot be opened, as after the loss of a key, read as none. That keeps the webhook
/// within reach of the change that mends it.
pub fn masked_headers(app: &App, webhook: &Webhook) -> BTreeMap<String, String> {
    let Some(sealed) = &webhook.config.sealed_headers else { return BTreeMap::new() };
    let open = || -> anyhow::Result<_> {
        Ok(CustomHeaders::from_bytes(&app.cipher.open(sealed, webhook.id.uuid().as_bytes())?)?)
    };
    open().map(|headers| headers.masked()).unwrap_or_else(|error| {
        tracing::error!(webhook = %webhook.id, %error, "cannot read a webhook's headers");
        BTreeMap::new()
    })
}

/// The secret's last four characters; none if it is too short to spare them, or cannot be opened.
pub fn secret_ending(app: &App, webhook: &Webhook) -> String {
    const SHORTEST_PREVIEWED: usize = 32;
    let secret = app.cipher.open(&webhook.config.sealed_secret, webhook.id.uuid().as_bytes());
    let secret = String::from_utf8(secret.unwrap_or_default()).unwrap_or_default();
    match secret.chars().count() {
        ..SHORTEST_PREVIEWED => String::new(),
        length => secret.chars().skip(length - 4).collect(),
    }
}

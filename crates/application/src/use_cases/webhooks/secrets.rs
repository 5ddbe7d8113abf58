//! Encrypting a webhook's secret and headers, and reading back what may be shown of them.

use std::collections::BTreeMap;

use cablegram_core::headers::CustomHeaders;
use cablegram_core::id::WebhookId;
use cablegram_store::webhooks::{Config, Webhook};

use crate::app::App;
use crate::error::{AppError, AppResult};
use crate::warning::Warning;

pub(super) fn encrypt(app: &App, id: WebhookId, plaintext: &[u8]) -> AppResult<Vec<u8>> {
    app.cipher.seal(plaintext, id.uuid().as_bytes()).map_err(AppError::internal)
}

/// Headers that cannot be decrypted, as after losing an encryption key, read as empty, so that the
/// webhook can still be shown and given new ones.
pub(super) fn open_headers(app: &App, id: WebhookId, config: &Config) -> CustomHeaders {
    let Some(sealed) = &config.sealed_headers else { return CustomHeaders::default() };
    let open = || -> anyhow::Result<_> {
        Ok(CustomHeaders::from_bytes(&app.cipher.open(sealed, id.uuid().as_bytes())?)?)
    };
    open().unwrap_or_else(|error| {
        tracing::error!(webhook = %id, %error, "cannot read a webhook's headers");
        CustomHeaders::default()
    })
}

pub fn masked_headers(app: &App, webhook: &Webhook) -> BTreeMap<String, String> {
    open_headers(app, webhook.id, &webhook.config).masked()
}

/// The secret's last four characters. Empty if the secret is short, or cannot be decrypted.
pub fn secret_suffix(app: &App, webhook: &Webhook) -> String {
    const MIN_LENGTH_TO_PREVIEW: usize = 32;
    let secret = open_secret(app, webhook);
    match secret.chars().count() {
        ..MIN_LENGTH_TO_PREVIEW => String::new(),
        length => secret.chars().skip(length - 4).collect(),
    }
}

/// The warnings that hold for the webhook as it is stored.
pub fn warnings(app: &App, webhook: &Webhook) -> Vec<Warning> {
    Warning::about_secret(&open_secret(app, webhook))
}

/// Empty if it cannot be decrypted.
fn open_secret(app: &App, webhook: &Webhook) -> String {
    let secret = app.cipher.open(&webhook.config.sealed_secret, webhook.id.uuid().as_bytes());
    String::from_utf8(secret.unwrap_or_default()).unwrap_or_default()
}

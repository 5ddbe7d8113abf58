//! The rules for `tls`.

use cablegram_core::headers::MASK;
use cablegram_platform::gateway::{TlsError, WebhookTls, pem};

use super::field::{check_size, invalid, trim};
use crate::error::{AppError, AppResult};

// These count the PEM blocks, and not the text around them.
const MAX_CLIENT_BYTES: usize = 16 * 1024;
const MAX_CA_BYTES: usize = 32 * 1024;

/// Keeps of each part only the blocks that belong in it, since certificates are shown back and a
/// file often holds the key too. In the result, a certificate with no key stands for the stored
/// key, and `None` means that nothing was given.
pub(super) fn validate(given: &WebhookTls) -> AppResult<Option<WebhookTls>> {
    let client_certificate = non_blank(&given.client_certificate);
    let tls = WebhookTls {
        client_certificate: client_certificate
            .map(|text| certificates("client_certificate", text, MAX_CLIENT_BYTES))
            .transpose()?,
        client_key: match non_blank(&given.client_key).filter(|key| *key != MASK) {
            Some(text) => Some(private_key(text)?.ok_or_else(|| {
                refuse("client_key", "holds no private key in PEM (-----BEGIN PRIVATE KEY-----)")
            })?),
            None => private_key(client_certificate.unwrap_or_default())?,
        },
        ca_certificate: non_blank(&given.ca_certificate)
            .map(|text| certificates("ca_certificate", text, MAX_CA_BYTES))
            .transpose()?,
    };
    Ok(Some(tls).filter(|tls| *tls != WebhookTls::default()))
}

/// Fills in the stored key if none was given, and checks that the parts can be used together.
pub(super) fn complete(valid: &WebhookTls, stored: Option<WebhookTls>) -> AppResult<WebhookTls> {
    let mut tls = valid.clone();
    if tls.client_certificate.is_some() && tls.client_key.is_none() {
        tls.client_key = stored.and_then(|stored| stored.client_key);
    }
    tls.parse().map_err(|TlsError { field, problem }| refuse(field, problem))?;
    Ok(tls)
}

fn non_blank(text: &Option<String>) -> Option<&str> {
    text.as_deref().map(trim).filter(|text| !text.is_empty())
}

/// Empty if there are none, which [`complete`] refuses.
fn certificates(part: &str, text: &str, limit: usize) -> AppResult<String> {
    let pem = pem::certificates(text).map_err(|problem| refuse(part, problem))?;
    check_size(&format!("tls.{part}"), pem.len(), limit)?;
    Ok(pem)
}

fn private_key(text: &str) -> AppResult<Option<String>> {
    let pem = pem::private_key(text).map_err(|problem| refuse("client_key", problem))?;
    check_size("tls.client_key", pem.as_ref().map_or(0, String::len), MAX_CLIENT_BYTES)?;
    Ok(pem)
}

fn refuse(part: &str, problem: impl std::fmt::Display) -> AppError {
    let subject = match part {
        "client_key" => "The client key",
        "client_certificate" => "The client certificate",
        _ => "The CA certificate",
    };
    invalid(&format!("tls.{part}"), format!("{subject} {problem}"))
}

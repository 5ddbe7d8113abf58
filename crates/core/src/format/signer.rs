//! Builds one webhook's requests in its format.

use std::cell::LazyCell;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use bytes::Bytes;
use chrono::{DateTime, SecondsFormat, Utc};
use http::{HeaderMap, HeaderValue};
use ring::hmac;

use super::checked::Format;
use super::definition::{Algorithm, Body, Encoding, OnRotation, Signature};
use super::keys::{ed25519_key, key_bytes};
use super::template::Placeholder;
use crate::asymmetric::SigningKey;
use crate::envelope::Envelope;
use crate::headers::header_text;
use crate::signing::{Previous, Secret, Signer};

pub(crate) struct FormatSigner {
    format: Format,
    /// Empty for a pull webhook.
    url: String,
    standard: Signer,
    /// For `{signature}`, newest first, each with the time until which it signs.
    keys: Vec<(SignatureKey, DateTime<Utc>)>,
}

enum SignatureKey {
    Hmac(Box<hmac::Key>),
    Ed25519(SigningKey),
}

impl FormatSigner {
    pub fn new(format: Format, url: &str, current: &Secret, previous: &[Previous]) -> Self {
        let older = previous.iter().map(|(secret, until)| (secret, *until));
        let secrets = std::iter::once((current, DateTime::<Utc>::MAX_UTC)).chain(older);
        let signature = format.definition().signature.as_ref();
        Self {
            keys: secrets
                .filter_map(|(it, until)| Some((SignatureKey::new(signature?, it), until)))
                .collect(),
            standard: Signer::by_kind_of_secret(current, previous),
            url: url.to_owned(),
            format,
        }
    }

    pub fn body(&self, envelope: &Envelope) -> Bytes {
        match self.format.definition().body {
            Body::Envelope => envelope.body.clone(),
            Body::Raw => envelope.data(),
        }
    }

    /// Replaces any of the same name.
    pub fn add_headers(&self, headers: &mut HeaderMap, envelope: &Envelope, now: DateTime<Utc>) {
        let body = self.body(envelope);
        // Signed as a header carries it, which is all that a receiver of a raw body has.
        let event_type = header_text(&envelope.event_type);
        let seconds = now.timestamp().to_string();
        let milliseconds = LazyCell::new(|| now.timestamp_millis().to_string());
        let rfc3339 = LazyCell::new(|| now.to_rfc3339_opts(SecondsFormat::Secs, true));
        let signed_value = |placeholder| match placeholder {
            Placeholder::Body => &body[..],
            Placeholder::EventId => envelope.event_id.as_bytes(),
            Placeholder::EventType => event_type.as_bytes(),
            Placeholder::Url => self.url.as_bytes(),
            Placeholder::Timestamp => seconds.as_bytes(),
            Placeholder::TimestampMs => milliseconds.as_bytes(),
            Placeholder::TimestampRfc3339 => rfc3339.as_bytes(),
            Placeholder::Signature | Placeholder::StandardSignature => &[],
        };
        let content = self.format.content.as_ref().map(|content| content.fill(signed_value));
        let signature = self.signature(&content.unwrap_or_default(), now);
        let standard_signature =
            LazyCell::new(|| self.standard.standard_signature_at(&envelope.event_id, now, &body));

        for (name, template) in &self.format.headers {
            let value = template.fill(|placeholder| match placeholder {
                Placeholder::Signature => signature.as_bytes(),
                Placeholder::StandardSignature => standard_signature.as_bytes(),
                other => signed_value(other),
            });
            // Every piece is printable ASCII.
            let value = HeaderValue::try_from(value.concat());
            headers.insert(name, value.unwrap_or(HeaderValue::from_static("")));
        }
    }

    fn signature(&self, content: &[&[u8]], now: DateTime<Utc>) -> String {
        let Some(signature) = &self.format.definition().signature else { return String::new() };
        let mut valid = self.keys.iter().filter(|(_, until)| now < *until).map(|(key, _)| key);
        let keys = match signature.rotation {
            OnRotation::Both => Vec::from_iter(valid),
            // The oldest: its overlap is the receiver's time to deploy another.
            OnRotation::Previous => Vec::from_iter(valid.next_back()),
            OnRotation::New => Vec::from_iter(valid.next()),
        };
        let signatures = keys.iter().map(|key| match signature.encoding {
            Encoding::Hex => hex::encode(key.sign(content)),
            Encoding::Base64 => STANDARD.encode(key.sign(content)),
        });
        Vec::from_iter(signatures).join(signature.separator.as_deref().unwrap_or_default())
    }
}

impl SignatureKey {
    fn new(signature: &Signature, secret: &Secret) -> Self {
        let algorithm = match signature.algorithm {
            Algorithm::HmacSha1 => hmac::HMAC_SHA1_FOR_LEGACY_USE_ONLY,
            Algorithm::HmacSha256 => hmac::HMAC_SHA256,
            Algorithm::HmacSha512 => hmac::HMAC_SHA512,
            Algorithm::Ed25519 => return Self::Ed25519(ed25519_key(secret, signature.key)),
        };
        Self::Hmac(Box::new(hmac::Key::new(algorithm, &key_bytes(secret, signature.key))))
    }

    fn sign(&self, content: &[&[u8]]) -> Vec<u8> {
        match self {
            Self::Hmac(key) => {
                let mut context = hmac::Context::with_key(key);
                content.iter().for_each(|piece| context.update(piece));
                context.sign().as_ref().to_vec()
            }
            Self::Ed25519(key) => key.sign(content),
        }
    }
}

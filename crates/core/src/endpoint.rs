//! What is needed to send to a webhook, and the headers of each request to it.

use bytes::Bytes;
use chrono::{DateTime, Utc};
use http::{
    HeaderMap, HeaderName, HeaderValue,
    header::{CONTENT_TYPE, USER_AGENT},
};

use crate::{
    cipher::{Cipher, CipherError},
    envelope::Envelope,
    format::{Format, FormatSigner},
    headers::{CustomHeaders, header_text},
    id::WebhookId,
    signing::{Secret, Signer},
};

/// The part of a webhook that sending needs, with its secrets still encrypted.
pub struct SealedEndpoint {
    pub webhook_id: WebhookId,
    /// Incremented when the webhook changes, so that a cached copy can be seen to be stale.
    pub revision: i64,
    /// Incremented when the webhook is disabled or archived, which cancels the deliveries that
    /// were queued under an earlier epoch.
    pub epoch: i32,
    /// `None` for a pull webhook.
    pub url: Option<String>,
    pub secret: Vec<u8>,
    /// The secret before the last rotation, and the time until which it also signs.
    pub previous_secret: Option<(Vec<u8>, DateTime<Utc>)>,
    pub headers: Option<Vec<u8>>,
    pub ordered: bool,
    pub rate_limited: bool,
}

#[derive(Debug, thiserror::Error)]
pub enum UnsealError {
    #[error(transparent)]
    Cipher(#[from] CipherError),
    #[error("a stored secret or header is damaged")]
    Damaged,
}

impl SealedEndpoint {
    /// Decrypts the secrets and custom headers.
    pub fn unseal(&self, cipher: &Cipher) -> Result<Credentials, UnsealError> {
        self.unseal_for(cipher, None, &[])
    }

    /// Like [`Self::unseal`], for requests in `format`. `None` is the default format.
    /// `older_secrets` came before `previous_secret`, newest first, and are given as it is.
    pub fn unseal_for(
        &self,
        cipher: &Cipher,
        format: Option<Format>,
        older_secrets: &[(Vec<u8>, DateTime<Utc>)],
    ) -> Result<Credentials, UnsealError> {
        let open = |sealed: &[u8]| cipher.open(sealed, self.webhook_id.uuid().as_bytes());
        let secret = |sealed: &[u8]| {
            let text = String::from_utf8(open(sealed)?).map_err(|_| UnsealError::Damaged)?;
            Secret::parse(&text).map_err(|_| UnsealError::Damaged)
        };
        let previous = self.previous_secret.iter().chain(older_secrets);
        let previous = previous.map(|(sealed, until)| Ok((secret(sealed)?, *until)));
        let previous = previous.collect::<Result<Vec<_>, UnsealError>>()?;

        let mut custom_headers = HeaderMap::new();
        let mut custom_header_names = Vec::new();
        if let Some(sealed) = &self.headers {
            let stored =
                CustomHeaders::from_bytes(&open(sealed)?).map_err(|_| UnsealError::Damaged)?;
            for (name, value) in stored.iter() {
                custom_header_names.push(name.to_owned());
                let name = HeaderName::try_from(name).map_err(|_| UnsealError::Damaged)?;
                let mut value = HeaderValue::try_from(value).map_err(|_| UnsealError::Damaged)?;
                value.set_sensitive(true);
                custom_headers.insert(name, value);
            }
        }
        let (current, url) = (secret(&self.secret)?, self.url.as_deref().unwrap_or_default());
        let signing = match format {
            None => Signing::Default(Box::new(Signer::with_previous(&current, &previous))),
            Some(format) => {
                custom_header_names.retain(|name| !format.sets_header(name));
                custom_header_names.extend(format.definition().headers.keys().cloned());
                let signer = FormatSigner::new(format, url, &current, &previous);
                Signing::InFormat(Box::new(signer))
            }
        };
        Ok(Credentials { signing, custom_headers, custom_header_names })
    }
}

/// A webhook's decrypted signing keys and custom headers.
pub struct Credentials {
    signing: Signing,
    custom_headers: HeaderMap,
    custom_header_names: Vec<String>,
}

enum Signing {
    Default(Box<Signer>),
    InFormat(Box<FormatSigner>),
}

/// The headers named after `BRAND`.
pub struct Branding {
    signature: HeaderName,
    event_id: HeaderName,
    event_type: HeaderName,
    user_agent: HeaderValue,
}

impl Branding {
    pub fn new(brand: &str) -> Result<Self, http::Error> {
        Ok(Self {
            signature: format!("{brand}-Signature").try_into()?,
            event_id: format!("X-{brand}-Event-Id").try_into()?,
            event_type: format!("X-{brand}-Event-Type").try_into()?,
            user_agent: format!("{brand}/{}", env!("CARGO_PKG_VERSION")).try_into()?,
        })
    }

    pub fn user_agent(&self) -> &HeaderValue {
        &self.user_agent
    }
}

impl Credentials {
    /// With those of its format, as they were spelled. A [`HeaderMap`] holds names in lower case.
    pub fn custom_header_names(&self) -> &[String] {
        &self.custom_header_names
    }

    pub fn body(&self, envelope: &Envelope) -> Bytes {
        match &self.signing {
            Signing::Default(_) => envelope.body.clone(),
            Signing::InFormat(signer) => signer.body(envelope),
        }
    }

    /// Every header of an attempt made at `now`, except those that the HTTP client adds.
    pub fn headers(
        &self,
        branding: &Branding,
        envelope: &Envelope,
        now: DateTime<Utc>,
    ) -> HeaderMap {
        let mut headers = HeaderMap::with_capacity(12 + self.custom_headers.len());
        headers
            .extend(self.custom_headers.iter().map(|(name, value)| (name.clone(), value.clone())));
        headers.insert(CONTENT_TYPE, HeaderValue::from_static("application/json"));
        headers.insert(USER_AGENT, branding.user_agent.clone());

        let signer = match &self.signing {
            Signing::Default(signer) => signer,
            Signing::InFormat(signer) => {
                signer.add_headers(&mut headers, envelope, now);
                return headers;
            }
        };
        let Envelope { event_id, event_type, body } = envelope;
        let signature = signer.standard_signature_at(event_id, now, body);
        headers.insert("webhook-id", header_text(event_id));
        headers.insert("webhook-timestamp", now.timestamp().into());
        headers.insert("webhook-signature", header_text(&signature));
        headers.insert(&branding.signature, header_text(&signer.brand_signature(body)));
        headers.insert(&branding.event_id, header_text(event_id));
        headers.insert(&branding.event_type, header_text(event_type));
        headers
    }
}

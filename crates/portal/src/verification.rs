//! How to verify requests in a format, in words and values for a page.

use cablegram_application::App;
use cablegram_application::error::AppResult;
use cablegram_core::format::{Algorithm, Body, Definition, Key, OnRotation, Signature};
use cablegram_store::formats::NamedFormat;

pub struct Verification {
    pub name: String,
    /// The catalog page has code for this one.
    pub is_cablegram: bool,
    pub has_standard_signature: bool,
    pub definition: Definition,
}

impl Verification {
    pub fn of(app: &App, named: &NamedFormat) -> AppResult<Self> {
        let format = named.parse(&app.settings.brand)?;
        Ok(Self {
            name: named.name.clone(),
            is_cablegram: named.is_cablegram(),
            has_standard_signature: format.has_standard_signature(),
            definition: format.definition().clone(),
        })
    }

    pub fn has_raw_body(&self) -> bool {
        self.definition.body == Body::Raw
    }

    pub fn describe_key(&self, signature: &Signature) -> &'static str {
        match (signature.algorithm, signature.key) {
            (Algorithm::Ed25519, _) => {
                "Your webhook's public key: what follows whpk_, base64-decoded"
            }
            (_, Key::Base64) => "Your secret without whsec_, base64-decoded",
            (_, Key::Hex) => "Your secret, hex-decoded",
            _ => "Your secret's whole text",
        }
    }

    /// Completes "For 24 hours after a rotation, …".
    pub fn describe_rotation(&self) -> &'static str {
        match self.definition.signature.as_ref().map(|signature| signature.rotation) {
            None | Some(OnRotation::Both) => "requests carry a signature by each secret",
            Some(OnRotation::Previous) => "requests are still signed with the old secret alone",
            Some(_) if self.has_standard_signature => {
                "the Standard Webhooks header holds a signature by each secret; the other changes at once"
            }
            Some(_) => "only the new secret signs, so your receiver must change over at once",
        }
    }
}

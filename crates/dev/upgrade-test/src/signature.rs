//! Verifies signatures as a receiver would, with none of Cablegram's code.

use base64::prelude::{BASE64_STANDARD, Engine};
use cablegram_dev_e2e::{Received, Value, text};
use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;

/// A request that a receiver was sent, or a message that it pulled.
pub struct Message {
    pub event_id: String,
    pub body: String,
    timestamp: String,
    standard_signatures: String,
    hex_signature: String,
}

impl Message {
    pub fn pushed(request: &Received) -> Self {
        Self::new(request.text(), |name| request.header(name))
    }

    pub fn pulled(message: &Value) -> Self {
        Self::new(text(&message["body"]), |name| text(&message["headers"][name]))
    }

    fn new<'a>(body: &str, header: impl Fn(&str) -> &'a str) -> Self {
        Self {
            event_id: header("webhook-id").to_owned(),
            body: body.to_owned(),
            timestamp: header("webhook-timestamp").to_owned(),
            standard_signatures: header("webhook-signature").to_owned(),
            hex_signature: header("cablegram-signature").to_owned(),
        }
    }

    /// Whether both schemes verify with the webhook's current secret.
    pub fn is_signed_with(&self, secret: &str) -> bool {
        self.has_standard_signature(secret)
            && self.hex_signature == hex::encode(sign(secret.as_bytes(), &self.body))
    }

    /// Only the Standard Webhooks header also carries a signature by the previous secret.
    pub fn has_standard_signature(&self, secret: &str) -> bool {
        let key = BASE64_STANDARD.decode(secret.trim_start_matches("whsec_")).unwrap();
        let signed = format!("{}.{}.{}", self.event_id, self.timestamp, self.body);
        let expected = format!("v1,{}", BASE64_STANDARD.encode(sign(&key, &signed)));
        self.standard_signatures.split(' ').any(|signature| signature == expected)
    }
}

fn sign(key: &[u8], text: &str) -> Vec<u8> {
    let mac = Hmac::<Sha256>::new_from_slice(key).unwrap();
    mac.chain_update(text).finalize().into_bytes().to_vec()
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECRET: &str = "whsec_c2VjcmV0";

    /// The signatures come from another implementation of HMAC.
    fn message(body: &str) -> Message {
        Message::new(body, |name| match name {
            "webhook-id" => "id",
            "webhook-timestamp" => "1",
            "webhook-signature" => "v1,other v1,490pAcC1LQ1k1cOcmH0da199+A88OKCj0Io4WnJlp68=",
            _ => "f2a9d48be51b03e17422a1499a4cdb7f8400afd0aa4cf50f34b9852d223553bb",
        })
    }

    #[test]
    fn only_the_signed_body_and_the_right_secret_verify() {
        assert!(message("{}").is_signed_with(SECRET));
        assert!(!message("{ }").is_signed_with(SECRET));
        assert!(!message("{}").is_signed_with("whsec_b3RoZXI="));
    }
}

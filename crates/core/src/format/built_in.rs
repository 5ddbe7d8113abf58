//! The formats that every installation has.

use serde_json::{Value, json};

use super::checked::Format;

/// The format of a webhook that names none.
pub const DEFAULT_NAME: &str = "cablegram";
pub const SVIX_NAME: &str = "svix";
pub const BUILT_IN_NAMES: &[&str] =
    &[DEFAULT_NAME, "github", "shopify", "standard", "stripe", SVIX_NAME];

impl Format {
    /// `brand` names the headers of the default format.
    pub fn built_in(name: &str, brand: &str) -> Option<Self> {
        Self::new(serde_json::from_value(definition(name, brand)?).ok()?).ok()
    }
}

fn definition(name: &str, brand: &str) -> Option<Value> {
    let of_body =
        |encoding| json!({"algorithm": "hmac-sha256", "content": "{body}", "encoding": encoding});
    let standard_webhooks = |prefix| {
        json!({"body": "raw", "headers": {
            format!("{prefix}-id"): "{event_id}",
            format!("{prefix}-timestamp"): "{timestamp}",
            format!("{prefix}-signature"): "{standard_signature}",
        }})
    };
    Some(match name {
        DEFAULT_NAME => json!({"body": "envelope", "signature": of_body("hex"), "headers": {
            "Webhook-Id": "{event_id}",
            "Webhook-Timestamp": "{timestamp}",
            "Webhook-Signature": "{standard_signature}",
            format!("{brand}-Signature"): "{signature}",
            format!("X-{brand}-Event-Id"): "{event_id}",
            format!("X-{brand}-Event-Type"): "{event_type}",
        }}),
        "standard" => standard_webhooks("webhook"),
        SVIX_NAME => standard_webhooks("svix"),
        "stripe" => json!({
            "body": "raw",
            "signature": {
                "algorithm": "hmac-sha256", "content": "{timestamp}.{body}", "encoding": "hex",
                "rotation": "both", "separator": ",v1=",
            },
            "headers": {"Stripe-Signature": "t={timestamp},v1={signature}"},
        }),
        "github" => json!({"body": "raw", "signature": of_body("hex"), "headers": {
            "X-Hub-Signature-256": "sha256={signature}",
            "X-GitHub-Delivery": "{event_id}",
            "X-GitHub-Event": "{event_type}",
        }}),
        "shopify" => json!({"body": "raw", "signature": of_body("base64"), "headers": {
            "X-Shopify-Hmac-Sha256": "{signature}",
            "X-Shopify-Event-Id": "{event_id}",
            "X-Shopify-Webhook-Id": "{event_id}",
            "X-Shopify-Topic": "{event_type}",
        }}),
        _ => return None,
    })
}

//! Describes the request that a receiver gets.

use serde_json::Value;
use utoipa::openapi::{Components, Paths};
use utoipa::{OpenApi, ToSchema};

/// The same on every attempt, and for every webhook of a fan-out.
#[derive(ToSchema)]
#[expect(dead_code, reason = "only described; `core` writes the real one, around the data's bytes")]
struct Envelope {
    /// Delivery is at least once: use this to drop repeats.
    #[schema(example = "cbevt_0196a7e3c1407b2d9f4e6a1c8d3b5e74")]
    event_id: String,
    #[schema(example = "Invoice.Paid")]
    event_type: String,
    /// Epoch seconds.
    #[schema(example = 1_769_851_800)]
    occurred_at: i64,
    /// Byte for byte as published.
    #[schema(value_type = Object, example = json!({"invoice_id": "inv_1042", "amount": 250}))]
    data: Value,
}

/// Receive an event
///
/// What Cablegram posts to a webhook with the default format. Check a signature against the body's raw bytes before
/// parsing it. Where the operator has set a brand, it replaces `Cablegram` in the headers' names.
#[utoipa::path(
    post, path = "event", tag = "Receiving", request_body = Envelope, security(()),
    params(
        ("webhook-id" = String, Header, description = "The event's id."),
        ("webhook-timestamp" = i64, Header, description = "When this attempt was made, in epoch seconds."),
        ("webhook-signature" = String, Header,
            description = "A Standard Webhooks `v1` signature for each live secret, with spaces between."),
        ("Cablegram-Signature" = String, Header,
            description = "HMAC-SHA256 of the body in lowercase hex, keyed with the secret's whole text."),
        ("X-Cablegram-Event-Id" = String, Header, description = "As in the body."),
        ("X-Cablegram-Event-Type" = String, Header, description = "As in the body."),
    ),
    responses(
        (status = "2XX", description = "The delivery has succeeded."),
        (status = 410, description = "The delivery has failed, and the webhook is disabled."),
        (status = "default",
            description = "The attempt has failed and is retried. Redirects are not followed. \
                `Retry-After` on a 429 or 503 is honoured, up to 24 hours."),
    ),
)]
#[expect(dead_code, reason = "the receiver's handler, not ours")]
fn receive_event() {}

#[derive(OpenApi)]
#[openapi(paths(receive_event))]
struct Description;

pub fn describe(components: &mut Components) -> Paths {
    let description = Description::openapi();
    components.schemas.extend(description.components.unwrap_or_default().schemas);
    description.paths
}

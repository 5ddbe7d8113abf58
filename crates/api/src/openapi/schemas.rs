//! Schemas for values whose types live in `core`, which knows nothing of OpenAPI.

use cablegram_core::operator_scope::OperatorScopes;
use cablegram_core::{format, scope, status};
use cablegram_store::portal_links;
use utoipa::openapi::schema::{ObjectBuilder, SchemaType, Type};
use utoipa::openapi::{RefOr, Schema};
use utoipa::{PartialSchema, ToSchema};

macro_rules! string_enums {
    ($($module:ident::$name:ident: $description:literal,)*) => {$(
        pub struct $name;

        impl ToSchema for $name {}

        impl PartialSchema for $name {
            fn schema() -> RefOr<Schema> {
                let values = $module::$name::ALL.iter().map(|value| value.as_str());
                let string = ObjectBuilder::new().schema_type(Type::String);
                string.enum_values(Some(values)).description(Some($description)).into()
            }
        }
    )*};
}

string_enums! {
    scope::Scope: "`webhooks:read` covers history too, and `keys:manage` the org's settings.",
    format::Body: "`envelope` wraps the event's data; `raw` is the data alone, byte for byte.",
    format::Algorithm: "How a format signs.",
    format::Encoding: "How a signature is written.",
    format::Key: "How the secret becomes the key. One that cannot be decoded is taken as `text`.",
    format::OnRotation: "Which secrets sign during the overlap after a rotation.",
    status::DeliveryStatus: "`queued`, `sending` and `retrying` are open. `failed` follows a failed \
        test or manual retry, or a 410; `exhausted`, the end of the schedule; `blocked`, a URL that \
        the SSRF check rejects; `cancelled`, the disabling or archiving of the webhook, or the \
        cancelling or erasing of the event.",
    status::AttemptStatus: "`delivered` means any response, even an error status.",
    status::ErrorKind: "Why an attempt got no response.",
    status::DisabledReason: "`gone` follows a 410, and `failing` a long run of only failures.",
    status::Health: "`failing` if its recent attempts have all failed, and `degraded` if some have. \
        `unused` if nothing has been sent to it lately.",
    status::RecoveryStatus: "`completed` once each delivery has had an attempt. Disabling the webhook \
        stops a recovery too.",
    portal_links::Theme: "The portal's colours. `auto`, the default, follows the reader's system.",
    status::LaneState: "A receiver that is slow or down is `throttled`, then `paused` between probes.",
}

pub struct OperatorScope;

impl ToSchema for OperatorScope {}

impl PartialSchema for OperatorScope {
    fn schema() -> RefOr<Schema> {
        let description = "An org's scopes, which here hold for any org, and two more. \
            `keys:manage` covers operator keys too, and `catalog:manage` formats.";
        let string = ObjectBuilder::new().schema_type(Type::String);
        string.enum_values(Some(OperatorScopes::ALL.names())).description(Some(description)).into()
    }
}

/// A time in a request.
pub struct Time;

impl ToSchema for Time {}

impl PartialSchema for Time {
    fn schema() -> RefOr<Schema> {
        ObjectBuilder::new()
            .schema_type(SchemaType::from_iter([Type::Number, Type::String]))
            .description(Some("Epoch seconds, or RFC 3339. Epoch milliseconds are rejected."))
            .into()
    }
}

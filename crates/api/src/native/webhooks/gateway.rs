//! A webhook's `oauth2` and `tls`, which have the same shape in requests and in responses.

use cablegram_application::use_cases::webhooks::gateway;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa::openapi::schema::{ArrayBuilder, Object, SchemaType, Type};

/// The OAuth 2.0 client-credentials grant. Each request carries its token as `Authorization`.
/// `token_url`, `client_id` and `client_secret` are required.
#[derive(Default, PartialEq, Deserialize, Serialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct OAuth2 {
    /// A public HTTPS address, as for `url`.
    #[schema(max_length = 2048, example = "https://auth.example.com/oauth/token")]
    token_url: Option<String>,
    #[schema(max_length = 4096, example = "cablegram")]
    client_id: Option<String>,
    /// Reads as `********`. That, or none, keeps the stored secret unless `token_url` changes.
    #[schema(max_length = 4096, example = "********")]
    client_secret: Option<String>,
    #[schema(schema_with = scopes_schema)]
    #[serde(default)]
    scopes: Option<Scopes>,
    #[schema(max_length = 4096)]
    audience: Option<String>,
}

#[derive(PartialEq, Deserialize, Serialize)]
#[serde(untagged, expecting = "Must be an array of strings, or one string")]
enum Scopes {
    List(Vec<String>),
    SpaceSeparated(String),
}

fn scopes_schema() -> ArrayBuilder {
    ArrayBuilder::new()
        .items(Object::with_type(Type::String))
        .schema_type(SchemaType::from_iter([Type::Array, Type::String, Type::Null]))
        .description(Some("A request may also give one space-separated string."))
        .examples([serde_json::json!(["events:write"])])
}

impl OAuth2 {
    /// `None` for `{}`, which clears the field as it does the others.
    pub fn into_change(self) -> Option<gateway::OAuth2> {
        (self != Self::default()).then(|| gateway::OAuth2 {
            token_url: self.token_url.unwrap_or_default(),
            client_id: self.client_id.unwrap_or_default(),
            client_secret: self.client_secret.unwrap_or_default(),
            scopes: match self.scopes {
                Some(Scopes::List(scopes)) => scopes,
                Some(Scopes::SpaceSeparated(scopes)) => vec![scopes],
                None => Vec::new(),
            },
            audience: self.audience,
        })
    }
}

impl From<gateway::OAuth2> for OAuth2 {
    fn from(masked: gateway::OAuth2) -> Self {
        Self {
            token_url: Some(masked.token_url),
            client_id: Some(masked.client_id),
            client_secret: Some(masked.client_secret),
            scopes: Some(Scopes::List(masked.scopes)),
            audience: masked.audience,
        }
    }
}

/// Mutual TLS, and a private issuer to trust for this webhook alone. Each part is PEM.
#[derive(Deserialize, Serialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Tls {
    /// The client's certificate, then any intermediates. At most 16 KiB.
    client_certificate: Option<String>,
    /// Its unencrypted private key. Reads as `********`. That, or none, keeps the stored key.
    client_key: Option<String>,
    /// The issuers of the receiver's certificate. At most 32 KiB.
    ca_certificate: Option<String>,
}

impl From<Tls> for gateway::WebhookTls {
    fn from(Tls { client_certificate, client_key, ca_certificate }: Tls) -> Self {
        Self { client_certificate, client_key, ca_certificate }
    }
}

impl From<gateway::WebhookTls> for Tls {
    fn from(masked: gateway::WebhookTls) -> Self {
        let gateway::WebhookTls { client_certificate, client_key, ca_certificate } = masked;
        Self { client_certificate, client_key, ca_certificate }
    }
}

//! The `oauth2` field: the client-credentials grant (RFC 6749, section 4.4).

use serde::{Deserialize, Serialize};

/// Has no `Debug`, since it holds a secret.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct OAuth2 {
    pub token_url: String,
    pub client_id: String,
    pub client_secret: String,
    pub scopes: Vec<String>,
    pub audience: Option<String>,
}

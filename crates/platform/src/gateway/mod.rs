//! A webhook's credentials for a receiver behind a gateway.

mod oauth2;
pub mod pem;
mod sealed;
mod tls;

pub use self::oauth2::OAuth2;
pub use self::sealed::{seal, unseal};
pub use self::tls::{ParsedTls, TlsError, WebhookTls};

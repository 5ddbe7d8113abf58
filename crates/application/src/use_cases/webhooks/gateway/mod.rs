//! The `oauth2` and `tls` fields, for a receiver behind a gateway.

mod changes;
mod field;
mod oauth2;
mod stored;
mod tls;

pub use cablegram_platform::gateway::{OAuth2, WebhookTls, pem};

pub(super) use self::changes::GatewayChanges;
pub use self::stored::{masked_oauth2, masked_tls};

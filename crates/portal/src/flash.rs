//! Flash messages: what a form has done, carried in a cookie and shown once on the next page.

use actix_web::HttpRequest;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use cablegram_application::App;
use cablegram_application::error::{AppError, AppResult};
use cablegram_application::use_cases::portal_links::PortalToken;
use cablegram_core::signing::Secret;
use chrono::TimeDelta;
use serde::{Deserialize, Serialize};

pub const FLASH_COOKIE: &str = "portal_notice";
pub const FLASH_LIFETIME: TimeDelta = TimeDelta::minutes(1);
/// Derives from the session's token the value that ties the cookie to that session.
const PURPOSE: &str = "notice";

#[derive(Deserialize, Serialize)]
pub struct Flash {
    pub text: String,
    /// A new signing secret, to be shown this once.
    pub secret: Option<String>,
}

impl From<&str> for Flash {
    fn from(text: &str) -> Self {
        Self { text: text.to_owned(), secret: None }
    }
}

impl Flash {
    /// A secret that has a public key is never shown: the webhook's page shows that key.
    pub fn with_secret(text: &str, secret: &Secret, has_public_key: bool) -> Self {
        if has_public_key {
            return format!("{text} Give your receiver the public key below.").as_str().into();
        }
        Self { text: text.to_owned(), secret: Some(secret.expose().to_owned()) }
    }

    /// Encrypted, because it may hold a secret.
    pub fn to_cookie_value(&self, app: &App, token: &PortalToken) -> AppResult<String> {
        let json = serde_json::to_vec(self).map_err(AppError::internal)?;
        let sealed = app.cipher.seal(&json, &token.derive(PURPOSE)).map_err(AppError::internal)?;
        Ok(URL_SAFE_NO_PAD.encode(sealed))
    }

    /// `None` if there is no cookie, or it is not this session's.
    pub fn read(app: &App, request: &HttpRequest, token: &PortalToken) -> Option<Self> {
        // A page that refreshes itself in another tab must not consume this tab's message.
        if request.headers().contains_key("x-refresh") {
            return None;
        }
        let sealed = URL_SAFE_NO_PAD.decode(request.cookie(FLASH_COOKIE)?.value()).ok()?;
        serde_json::from_slice(&app.cipher.open(&sealed, &token.derive(PURPOSE)).ok()?).ok()
    }
}

//! The rules for `oauth2`.

use std::collections::HashSet;

use cablegram_core::headers::MASK;
use cablegram_core::id::OrgId;
use cablegram_platform::gateway::OAuth2;

use super::field::{check_size, invalid, missing, trim};
use crate::app::App;
use crate::error::AppResult;
use crate::use_cases::webhooks::urls::check_token_url;

/// For each text, and for all the scopes together.
const MAX_BYTES: usize = 4096;

/// In the result, an empty `client_secret` stands for the stored one.
pub(super) async fn validate(app: &App, org: OrgId, given: &OAuth2) -> AppResult<OAuth2> {
    let required = [("oauth2.token_url", &given.token_url), ("oauth2.client_id", &given.client_id)];
    if let Some((field, _)) = required.iter().find(|(_, text)| trim(text).is_empty()) {
        return Err(missing(field, "Field required"));
    }
    let client_secret = parse_text("oauth2.client_secret", &given.client_secret)?;
    let audience = parse_text("oauth2.audience", given.audience.as_deref().unwrap_or_default())?;
    Ok(OAuth2 {
        token_url: check_token_url(app, org, &given.token_url).await?.as_str().to_owned(),
        client_id: parse_text("oauth2.client_id", &given.client_id)?,
        client_secret: if client_secret == MASK { String::new() } else { client_secret },
        scopes: parse_scopes(&given.scopes)?,
        audience: Some(audience).filter(|audience| !audience.is_empty()),
    })
}

/// Fills in the stored secret if none was given. It goes only to the URL that it was given for:
/// otherwise whoever may edit the webhook could have it sent to a server of theirs.
pub(super) fn complete(valid: &OAuth2, stored: Option<OAuth2>) -> AppResult<OAuth2> {
    let field = "oauth2.client_secret";
    match stored {
        _ if !valid.client_secret.is_empty() => Ok(valid.clone()),
        Some(stored) if stored.token_url == valid.token_url => {
            Ok(OAuth2 { client_secret: stored.client_secret, ..valid.clone() })
        }
        Some(_) => Err(missing(field, "Must be given again when the token URL changes")),
        None => Err(missing(field, "Field required, since no client secret is stored")),
    }
}

fn parse_text(field: &str, text: &str) -> AppResult<String> {
    let text = trim(text);
    check_size(field, text.len(), MAX_BYTES)?;
    if text.contains(char::is_control) {
        return Err(invalid(field, "Must be one line, with no control character"));
    }
    Ok(text.to_owned())
}

/// A scope cannot hold a space (RFC 6749, section 3.3), so an entry that does is several.
fn parse_scopes(entries: &[String]) -> AppResult<Vec<String>> {
    let mut seen = HashSet::new();
    let scopes = entries.iter().flat_map(|entry| entry.split_whitespace());
    let scopes: Vec<_> = scopes.filter(|scope| seen.insert(*scope)).map(String::from).collect();
    parse_text("oauth2.scopes", &scopes.join(" "))?;
    Ok(scopes)
}

//! One request to a token URL (RFC 6749, section 4.4).

use std::{
    sync::atomic::{AtomicBool, Ordering},
    time::Duration,
};

use base64::{Engine, prelude::BASE64_STANDARD};
use cablegram_core::{diagnostics::Diagnostics, status::ErrorKind};
use cablegram_platform::gateway::OAuth2;
use http::{
    HeaderMap, HeaderValue, StatusCode,
    header::{ACCEPT, AUTHORIZATION, CONTENT_TYPE, USER_AGENT},
};
use serde_json::Value;
use tokio::time::Instant;
use url::form_urlencoded::{self, Serializer};

use crate::{
    client::Client,
    excerpt::decompress,
    failure::{Failure, Fault},
    message::{MAX_BODY_BYTES, Request, Response},
};

/// For a token that comes without `expires_in`.
const DEFAULT_LIFETIME: Duration = Duration::from_secs(5 * 60);
const MAX_LIFETIME: Duration = Duration::from_secs(24 * 60 * 60);
const MAX_TOKEN_BYTES: usize = 16 << 10;
const MAX_QUOTED_CHARS: usize = 300;

pub struct Grant {
    client: Client,
    config: OAuth2,
    /// Servers take the client's credentials by HTTP Basic or in the body, and rarely say which.
    /// This is the way that worked last.
    sends_credentials_in_body: AtomicBool,
}

impl Grant {
    pub fn new(client: Client, config: OAuth2) -> Self {
        Self { client, config, sends_credentials_in_body: AtomicBool::new(false) }
    }

    /// Returns the value for the `Authorization` header, and its lifetime.
    pub async fn fetch(
        &self,
        user_agent: HeaderValue,
        timeout: Duration,
    ) -> Result<(HeaderValue, Duration), Failure> {
        self.try_both_ways(&user_agent, timeout).await.map_err(|failure| Failure {
            message: format!("OAuth 2.0 token request failed: {failure}"),
            // Nothing was sent to the receiver, so it must not be retried at full speed.
            fault: if failure.is_local() { failure.fault } else { Fault::Receiver },
            kind: failure.kind,
        })
    }

    async fn try_both_ways(
        &self,
        user_agent: &HeaderValue,
        timeout: Duration,
    ) -> Result<(HeaderValue, Duration), Failure> {
        let deadline = Instant::now() + timeout;
        let in_body = self.sends_credentials_in_body.load(Ordering::Relaxed);
        let mut response = self.post(in_body, user_agent, timeout).await?;
        if matches!(response.status.as_u16(), 400 | 401 | 403 | 422) {
            let time_left = deadline - Instant::now();
            let second = self.post(!in_body, user_agent, time_left).await?;
            if second.status.is_success() {
                self.sends_credentials_in_body.store(!in_body, Ordering::Relaxed);
            }
            // A refusal of anything but the credentials says more.
            if second.status.is_success() || response.status == StatusCode::UNAUTHORIZED {
                response = second;
            }
        }
        read_token(&response, &self.config.client_secret)
            .map_err(|problem| Failure::new(ErrorKind::Protocol, problem))
    }

    async fn post(
        &self,
        credentials_in_body: bool,
        user_agent: &HeaderValue,
        timeout: Duration,
    ) -> Result<Response, Failure> {
        let mut headers = HeaderMap::new();
        headers.insert(CONTENT_TYPE, HeaderValue::from_static("application/x-www-form-urlencoded"));
        headers.insert(ACCEPT, HeaderValue::from_static("application/json"));
        headers.insert(USER_AGENT, user_agent.clone());
        if !credentials_in_body {
            headers.extend(self.basic_credentials().map(|value| (AUTHORIZATION, value)));
        }
        let body = self.form(credentials_in_body).into();
        let request = Request { headers, body, timeout, body_timeout: timeout };
        self.client.post(&request, &mut Diagnostics::default()).await
    }

    fn form(&self, with_credentials: bool) -> String {
        let OAuth2 { client_id, client_secret, scopes, audience, .. } = &self.config;
        let mut form = Serializer::new(String::new());
        form.append_pair("grant_type", "client_credentials");
        if !scopes.is_empty() {
            form.append_pair("scope", &scopes.join(" "));
        }
        if let Some(audience) = audience {
            form.append_pair("audience", audience);
        }
        if with_credentials {
            form.append_pair("client_id", client_id).append_pair("client_secret", client_secret);
        }
        form.finish()
    }

    /// Both parts are form-encoded first (RFC 6749, section 2.3.1).
    fn basic_credentials(&self) -> Option<HeaderValue> {
        let OAuth2 { client_id, client_secret, .. } = &self.config;
        let login = format!("{}:{}", form_encoded(client_id), form_encoded(client_secret));
        sensitive(format!("Basic {}", BASE64_STANDARD.encode(login)))
    }
}

fn form_encoded(text: &str) -> String {
    form_urlencoded::byte_serialize(text.as_bytes()).collect()
}

fn sensitive(text: String) -> Option<HeaderValue> {
    let mut value = HeaderValue::try_from(text).ok()?;
    value.set_sensitive(true);
    Some(value)
}

/// The error quotes only the standard fields of a refusal, as the rest may hold a secret.
fn read_token(response: &Response, secret: &str) -> Result<(HeaderValue, Duration), String> {
    let body = decompress(&response.headers, &response.body, MAX_BODY_BYTES);
    let body = body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&body);
    let json: Value = serde_json::from_slice(body).unwrap_or_default();
    let token = json["access_token"].as_str().map(str::trim).filter(|token| !token.is_empty());

    let Some(token) = token.filter(|_| response.status.is_success()) else {
        let fields = ["error", "error_description"].map(|field| json[field].as_str());
        let reason = Vec::from_iter(fields.into_iter().flatten()).join(": ");
        let reason = reason.replace(secret, "***").replace(&form_encoded(secret), "***");
        let reason: String = reason.chars().take(MAX_QUOTED_CHARS).collect();
        let reason = if reason.is_empty() { reason } else { format!(" ({reason})") };
        let advice = match response.status.as_u16() {
            200..=299 => "but with no access_token in JSON; check token_url",
            400 | 401 | 403 | 422 => "so check client_id, client_secret, scopes and audience",
            429 | 500.. => "so check that its server is healthy",
            _ => "so check token_url",
        };
        return Err(format!(
            "the token URL answered {}{reason}, {advice}",
            response.status.as_u16()
        ));
    };
    let authorization = sensitive(format!("Bearer {token}"))
        .filter(|_| token.len() <= MAX_TOKEN_BYTES)
        .ok_or("the access_token is over 16 KiB, or holds a character that a header cannot")?;

    // Some servers give the number as a string.
    let expires_in = &json["expires_in"];
    let seconds = expires_in.as_f64().or_else(|| expires_in.as_str()?.trim().parse().ok());
    let lifetime = seconds.filter(|seconds| *seconds > 0.0).map_or(DEFAULT_LIFETIME, |seconds| {
        Duration::from_secs_f64(seconds.min(MAX_LIFETIME.as_secs_f64()))
    });
    Ok((authorization, lifetime))
}

#[cfg(test)]
mod tests {
    use cablegram_core::diagnostics::HttpVersion;

    use super::*;

    fn read(status: u16, body: &str) -> Result<(HeaderValue, Duration), String> {
        let response = Response {
            status: status.try_into().unwrap(),
            headers: HeaderMap::new(),
            body: body.into(),
            version: HttpVersion::Http11,
            received_at: Instant::now(),
        };
        read_token(&response, "s3cret")
    }

    #[test]
    fn any_expiry_gives_a_usable_lifetime() {
        let cases = [
            ("60", 60),
            ("\"90\"", 90),
            ("1e300", 86_400),
            ("-1", 300),
            ("\"NaN\"", 300),
            ("null", 300),
        ];
        for (expires_in, seconds) in cases {
            let body = format!("\u{feff}{{\"access_token\": \"t\", \"expires_in\": {expires_in}}}");
            let (authorization, lifetime) = read(200, &body).unwrap();
            assert_eq!(
                (authorization.to_str().unwrap(), lifetime.as_secs()),
                ("Bearer t", seconds)
            );
        }
    }

    #[test]
    fn a_refusal_is_quoted_without_the_secret() {
        let body = r#"{"error": "invalid_client", "error_description": "not s3cret", "echo": "x"}"#;
        assert_eq!(
            read(401, body).unwrap_err(),
            "the token URL answered 401 (invalid_client: not ***), so check client_id, \
             client_secret, scopes and audience"
        );
        assert!(read(200, "<html>").unwrap_err().contains("no access_token"));
        assert!(read(200, r#"{"access_token": "a\nb"}"#).unwrap_err().contains("character"));
    }
}

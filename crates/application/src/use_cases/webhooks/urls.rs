//! The SSRF check of a URL that is being saved.

use std::time::Duration;

use cablegram_core::guard::{Guard, Refusal, WebhookUrl};
use cablegram_core::id::OrgId;
use tokio::time::timeout;

use crate::app::App;
use crate::error::{AppError, AppResult, ErrorCode, Location, ValidationKind};

/// A host that has not resolved by then is taken as one that does not resolve.
const LOOKUP_TIMEOUT: Duration = Duration::from_secs(3);

/// What to do with a `user:password@` in a URL.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum UrlCredentials {
    #[default]
    Refused,
    /// They become a Basic `Authorization` header.
    MovedToHeader,
}

/// Returns the URL, and the `Authorization` value for the credentials that it had.
pub(super) async fn check_url(
    app: &App,
    org: OrgId,
    text: &str,
    credentials: UrlCredentials,
) -> AppResult<(WebhookUrl, Option<String>)> {
    let invalid = || AppError::from(ErrorCode::InvalidUrl).with_field("url");
    let parsed = match credentials {
        UrlCredentials::Refused => WebhookUrl::parse(text).map(|url| (url, None)),
        UrlCredentials::MovedToHeader => WebhookUrl::parse_with_credentials(text),
    };
    let (url, authorization) = parsed.map_err(|refusal| explain(refusal, "url", invalid()))?;
    let judged = judge(app, &app.guard, org, &url).await;
    judged.map_err(|refusal| invalid().with_hint(app.guard.explain(&url, &refusal)))?;
    Ok((url, authorization))
}

/// A client secret never goes over plain HTTP to a public address.
pub(super) async fn check_token_url(app: &App, org: OrgId, text: &str) -> AppResult<WebhookUrl> {
    const MESSAGE: &str = "oauth2.token_url must be HTTPS and must not target a private, \
                           link-local, loopback, or metadata address.";
    let explain = |refusal| {
        explain(refusal, "oauth2.token_url", AppError::new(ErrorCode::InvalidUrl, MESSAGE))
    };
    let (url, guard) = (WebhookUrl::parse(text).map_err(explain)?, app.guard.clone());
    judge(app, &guard.with_plain_http(false), org, &url).await.map_err(explain)?;
    Ok(url)
}

/// A host that does not resolve passes: the check before each attempt is the real guard.
async fn judge(app: &App, guard: &Guard, org: OrgId, url: &WebhookUrl) -> Result<(), Refusal> {
    let lookup = timeout(LOOKUP_TIMEOUT, app.resolver.addresses_of(org.into(), url)).await;
    guard.judge(url, &lookup.ok().and_then(Result::ok).unwrap_or_default())
}

fn explain(refusal: Refusal, field: &'static str, invalid_url: AppError) -> AppError {
    match refusal {
        Refusal::TooLong => {
            AppError::invalid(Location::body_path(field), ValidationKind::TooLong, refusal)
        }
        _ => invalid_url.with_field(field).with_hint(refusal),
    }
}

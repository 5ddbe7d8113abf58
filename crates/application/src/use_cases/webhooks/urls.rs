//! The SSRF check of a URL that is being saved.

use std::time::Duration;

use cablegram_core::guard::{Refusal, WebhookUrl};
use cablegram_core::id::OrgId;
use tokio::time::timeout;

use crate::app::App;
use crate::error::{AppError, AppResult, ErrorCode, Location, ValidationKind};

/// A host that has not resolved by then is taken as one that does not resolve.
const LOOKUP_TIMEOUT: Duration = Duration::from_secs(3);

pub(super) async fn check_url(app: &App, org: OrgId, text: &str) -> AppResult<WebhookUrl> {
    let explain = |refusal| explain(refusal, "url", ErrorCode::InvalidUrl.into());
    judge(app, org, text).await.map_err(explain)
}

pub(super) async fn check_token_url(app: &App, org: OrgId, text: &str) -> AppResult<WebhookUrl> {
    const MESSAGE: &str = "oauth2.token_url must be HTTPS and must not target a private, \
                           link-local, loopback, or metadata address.";
    let explain = |refusal| {
        explain(refusal, "oauth2.token_url", AppError::new(ErrorCode::InvalidUrl, MESSAGE))
    };
    judge(app, org, text).await.map_err(explain)
}

/// A host that does not resolve passes: the check before each attempt is the real guard.
async fn judge(app: &App, org: OrgId, text: &str) -> Result<WebhookUrl, Refusal> {
    let url = WebhookUrl::parse(text)?;
    let lookup = timeout(LOOKUP_TIMEOUT, app.resolver.addresses_of(org.into(), &url)).await;
    let addresses = lookup.ok().and_then(Result::ok).unwrap_or_default();
    app.guard.judge(&url, &addresses)?;
    Ok(url)
}

fn explain(refusal: Refusal, field: &'static str, invalid_url: AppError) -> AppError {
    match refusal {
        Refusal::TooLong => {
            AppError::invalid(Location::body_path(field), ValidationKind::TooLong, refusal)
        }
        _ => invalid_url.with_field(field).with_hint(refusal),
    }
}

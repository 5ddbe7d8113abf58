//! Applying `oauth2` and `tls` to a webhook, and the settings that they rule out.

use cablegram_core::headers::CustomHeaders;
use cablegram_core::id::{OrgId, WebhookId};
use cablegram_platform::gateway::{OAuth2, WebhookTls, seal};
use cablegram_store::webhooks::Config;

use super::stored::open;
use super::{oauth2, tls};
use crate::app::App;
use crate::error::{AppError, AppResult};
use crate::use_cases::webhooks::secrets::open_headers;

/// `None` leaves a field as it is, and `Some(None)` removes it.
pub(in crate::use_cases::webhooks) struct GatewayChanges {
    oauth2: Option<Option<OAuth2>>,
    tls: Option<Option<WebhookTls>>,
}

impl GatewayChanges {
    pub async fn validate(
        app: &App,
        org: OrgId,
        oauth2: Option<Option<OAuth2>>,
        tls: Option<Option<WebhookTls>>,
    ) -> AppResult<Self> {
        Ok(Self {
            oauth2: match oauth2 {
                Some(Some(given)) => Some(Some(oauth2::validate(app, org, &given).await?)),
                other => other,
            },
            tls: match tls {
                Some(Some(given)) => Some(tls::validate(&given)?),
                other => other,
            },
        })
    }

    /// `config` has had every other change applied.
    pub fn apply(&self, app: &App, id: WebhookId, config: &mut Config) -> AppResult<()> {
        if let Some(change) = &self.oauth2 {
            let sealed = change.as_ref().map(|valid| {
                refuse_if_pull("oauth2", config)?;
                if has_authorization(&open_headers(app, id, config)) {
                    let message = "Sets the Authorization header; remove the custom one first";
                    return Err(AppError::bad_field("oauth2", message));
                }
                let whole =
                    oauth2::complete(valid, open(app, id, config.sealed_oauth2.as_deref()))?;
                seal(&app.cipher, id, &whole).map_err(AppError::internal)
            });
            config.sealed_oauth2 = sealed.transpose()?;
        }
        if let Some(change) = &self.tls {
            let sealed = change.as_ref().map(|valid| {
                refuse_if_pull("tls", config)?;
                let whole = tls::complete(valid, open(app, id, config.sealed_tls.as_deref()))?;
                seal(&app.cipher, id, &whole).map_err(AppError::internal)
            });
            config.sealed_tls = sealed.transpose()?;
        }
        Ok(())
    }

    /// The same conflicts as in [`Self::apply`], for when the other setting comes second. Only what
    /// is being changed is checked: a version without these fields may have saved a conflict.
    pub fn check_other_changes(
        config: &Config,
        new_headers: Option<&CustomHeaders>,
        becomes_pull: bool,
    ) -> AppResult<()> {
        if becomes_pull && (config.sealed_oauth2.is_some() || config.sealed_tls.is_some()) {
            let message = "A pull webhook cannot have oauth2 or tls; remove them first";
            return Err(AppError::bad_field("pull", message));
        }
        if config.sealed_oauth2.is_some() && new_headers.is_some_and(has_authorization) {
            let message = "The Authorization header is set by oauth2; remove that first";
            return Err(AppError::bad_field("headers", message));
        }
        Ok(())
    }

    pub fn oauth2_for_audit(&self) -> Option<&'static str> {
        self.oauth2.as_ref().map(describe)
    }

    pub fn tls_for_audit(&self) -> Option<&'static str> {
        self.tls.as_ref().map(describe)
    }
}

fn describe<T>(change: &Option<T>) -> &'static str {
    if change.is_some() { "changed" } else { "removed" }
}

fn refuse_if_pull(field: &str, config: &Config) -> AppResult<()> {
    if config.destination.is_pull() {
        let message = format!("A pull webhook gets no requests, so it cannot have {field}");
        return Err(AppError::bad_field(field, message));
    }
    Ok(())
}

fn has_authorization(headers: &CustomHeaders) -> bool {
    headers.iter().any(|(name, _)| name.eq_ignore_ascii_case("authorization"))
}

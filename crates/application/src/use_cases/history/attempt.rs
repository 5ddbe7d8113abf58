//! One attempt with its request, as it was sent and as it would be sent now.

use cablegram_core::diagnostics::MaskedRequest;
use cablegram_core::endpoint::Branding;
use cablegram_core::envelope::Envelope;
use cablegram_core::format::Format;
use cablegram_core::headers::MASK;
use cablegram_core::id::{AttemptId, EventId};
use cablegram_core::scope::Scope;
use cablegram_core::status::AttemptStatus;
use cablegram_store::claims;
use cablegram_store::history::attempts::{self, Attempt};
use cablegram_store::history::events::Event;
use cablegram_store::webhooks::Webhook;
use chrono::{DateTime, Utc};

use super::event::{LoadedEvent, load_event};
use crate::access::Caller;
use crate::app::App;
use crate::error::{AppError, AppResult, ErrorCode};
use crate::fairness::Permit;
use crate::use_cases::webhooks;

pub struct AttemptDetails {
    pub attempt: Attempt,
    pub event: Event,
    pub webhook: Webhook,
    /// `None` if no request was made, or it can no longer be rebuilt.
    pub sent: Option<SentRequest>,
    /// `None` if the event may not be sent again, or the webhook has no URL.
    pub replay: Option<Replay>,
    pub memory: Permit,
}

pub struct SentRequest {
    pub request: MaskedRequest,
    /// False if it was rebuilt from the present settings.
    pub was_kept: bool,
}

/// Signed just now.
pub struct Replay {
    pub request: MaskedRequest,
    pub body: String,
}

/// Signatures are masked for a caller that may not send, since it could replay the request with them.
pub async fn get_attempt_details(
    app: &App,
    caller: &Caller,
    event: EventId,
    id: AttemptId,
) -> AppResult<AttemptDetails> {
    let LoadedEvent { event, data, memory } = load_event(app, caller, event).await?;
    let store = app.db.share_of(caller.org);
    let found = attempts::find_with_request(&store, caller.org, event.id, id).await?;
    let (attempt, kept) = found.ok_or(ErrorCode::AttemptNotFound)?;
    let webhook = webhooks::get_including_archived(app, caller, attempt.webhook_id).await?;

    let made_request = !attempt.pulled && attempt.status != AttemptStatus::Skipped;
    let envelope =
        Envelope::new(event.id.spelled(event.is_test), &event.event_type, event.occurred_at, &data);
    let sign = signer(app, caller, &webhook, envelope).await?.filter(|_| !event.is_expunged);
    let rebuilt = sign
        .as_ref()
        .filter(|_| made_request && attempt.response_status.is_some())
        .map(|sign| SentRequest { request: sign(attempt.attempted_at).request, was_kept: false });
    let mut sent = kept.map(|request| SentRequest { request, was_kept: true }).or(rebuilt);
    let may_replay = made_request && !event.is_withdrawn() && webhook.config.archived_at.is_none();
    let mut replay = sign.filter(|_| may_replay).map(|sign| sign(Utc::now()));

    if !caller.scopes.contains(Scope::WebhooksWrite) {
        let format = webhook.format.parse(&app.settings.brand)?;
        let requests = sent.iter_mut().map(|it| &mut it.request);
        for request in requests.chain(replay.iter_mut().map(|it| &mut it.request)) {
            mask_signatures(request, &format);
        }
    }
    Ok(AttemptDetails { attempt, event, webhook, sent, replay, memory })
}

/// Builds the request for a given time, as a dispatcher would. `None` for a pull webhook, and if its
/// secrets cannot be decrypted.
async fn signer(
    app: &App,
    caller: &Caller,
    webhook: &Webhook,
    envelope: Envelope,
) -> AppResult<Option<impl Fn(DateTime<Utc>) -> Replay + use<>>> {
    let stored = claims::endpoints(&app.db.share_of(caller.org), &[webhook.id]).await?.pop();
    let Some((url, stored)) = stored.and_then(|it| Some((it.endpoint.url.clone()?, it))) else {
        return Ok(None);
    };
    let brand = &app.settings.brand;
    let format = stored.format.for_signing(brand)?;
    let credentials = match stored.endpoint.unseal_for(&app.cipher, format, &stored.older_secrets) {
        Ok(credentials) => credentials,
        Err(error) => {
            tracing::error!(webhook = %webhook.id, %error, "cannot read a webhook's secrets");
            return Ok(None);
        }
    };
    let branding = Branding::new(brand).map_err(AppError::internal)?;
    Ok(Some(move |time| {
        let mut request =
            MaskedRequest::new(&url, &credentials.headers(&branding, &envelope, time));
        if stored.oauth2.is_some() {
            request.headers.push(("authorization".into(), MASK.into()));
        }
        Replay { request, body: String::from_utf8_lossy(&credentials.body(&envelope)).into_owned() }
    }))
}

/// The request may be in an earlier format, so only what is known to be harmless is left.
fn mask_signatures(request: &mut MaskedRequest, format: &Format) {
    let unsigned =
        format.definition().headers.iter().filter(|(_, value)| !value.contains("signature}"));
    let harmless: Vec<_> =
        unsigned.map(|(name, _)| name.as_str()).chain(["content-type", "user-agent"]).collect();
    for (name, value) in &mut request.headers {
        if !harmless.iter().any(|known| known.eq_ignore_ascii_case(name)) {
            *value = MASK.into();
        }
    }
}

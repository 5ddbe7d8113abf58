//! One revision of a webhook, ready to be sent to.

use std::{sync::Arc, time::Duration};

use anyhow::Result;
use cablegram_core::{
    cipher::Cipher,
    diagnostics::{Diagnostics, MaskedRequest},
    endpoint::{Branding, Credentials},
    envelope::Envelope,
    guard::WebhookUrl,
    id::{AttemptId, WebhookId},
};
use cablegram_egress::{Client, Failure, Request, Response, TokenSource};
use cablegram_platform::gateway::{self, OAuth2, WebhookTls};
use cablegram_store::claims::StoredEndpoint;
use http::{HeaderValue, header::AUTHORIZATION};

use super::sender::Sender;

/// The status line has decided the attempt, so the body gets only this long.
const BODY_TIMEOUT: Duration = Duration::from_millis(500);
/// Fetching a token comes on top of the attempt's timeout, and both must fit in the lease.
const MAX_TOKEN_TIMEOUT: Duration = Duration::from_secs(10);

pub struct Target {
    webhook_id: WebhookId,
    pub(super) revision: i64,
    ordered: bool,
    rate_limited: bool,
    epoch: i32,
    credentials: Credentials,
    /// Boxed, as few webhooks have them.
    oauth2: Option<Box<OAuth2>>,
    tls: Option<Box<WebhookTls>>,
    tokens: Option<Arc<TokenSource>>,
    client: Client,
}

impl Target {
    /// Decrypts the secrets and builds the HTTP client. Returns `None` for a pull webhook.
    pub fn new(stored: &StoredEndpoint, cipher: &Cipher, sender: &Sender) -> Result<Option<Self>> {
        let StoredEndpoint { org_id, endpoint, older_secrets, format, oauth2, tls } = stored;
        let Some(url) = &endpoint.url else { return Ok(None) };
        let (owner, webhook_id) = ((*org_id).into(), endpoint.webhook_id);
        let credentials =
            endpoint.unseal_for(cipher, format.for_signing(&sender.brand)?, older_secrets)?;
        let oauth2: Option<OAuth2> =
            oauth2.as_ref().map(|it| gateway::unseal(cipher, webhook_id, it)).transpose()?;
        let tls: Option<WebhookTls> =
            tls.as_ref().map(|it| gateway::unseal(cipher, webhook_id, it)).transpose()?;

        let client = Client::new(&sender.network, owner, WebhookUrl::parse(url)?, tls.as_ref())?
            .with_header_names(credentials.custom_header_names());
        let tokens = oauth2.as_ref().map(|oauth2| {
            sender.tokens.source_for(
                &sender.network,
                owner,
                webhook_id,
                oauth2.clone(),
                tls.clone(),
            )
        });
        Ok(Some(Self {
            webhook_id,
            revision: endpoint.revision,
            ordered: endpoint.ordered,
            rate_limited: endpoint.rate_limited,
            epoch: endpoint.epoch,
            credentials,
            tokens: tokens.transpose()?,
            oauth2: oauth2.map(Box::new),
            tls: tls.map(Box::new),
            client,
        }))
    }

    /// The `Authorization` header, if the webhook has `oauth2`.
    pub(super) async fn authorization(
        &self,
        branding: &Branding,
        timeout: Duration,
    ) -> Result<Option<HeaderValue>, Failure> {
        let Some(tokens) = &self.tokens else { return Ok(None) };
        let token = tokens.authorization(branding.user_agent(), timeout.min(MAX_TOKEN_TIMEOUT));
        // Or every request's future would have room for a second request.
        Box::pin(token).await.map(Some)
    }

    /// Signs the event. The attempt's own time is used, so that the request can be rebuilt from history.
    pub(super) fn request(
        &self,
        branding: &Branding,
        envelope: &Envelope,
        authorization: Option<HeaderValue>,
        attempt: AttemptId,
        timeout: Duration,
    ) -> Request {
        let mut headers = self.credentials.headers(branding, envelope, attempt.created_at());
        headers.extend(authorization.map(|value| (AUTHORIZATION, value)));
        let body = self.credentials.body(envelope);
        Request { headers, body, timeout, body_timeout: BODY_TIMEOUT }
    }

    /// Notes the request in `diagnostics` if it fails, or if a person asked for it. The others are
    /// too many to keep.
    pub(super) async fn post(
        &self,
        request: &Request,
        is_manual: bool,
        diagnostics: &mut Diagnostics,
    ) -> Result<Response, Failure> {
        let result = self.client.post(request, diagnostics).await;
        if is_manual || !result.as_ref().is_ok_and(|response| response.status.is_success()) {
            let url = self.client.url().as_url().as_str();
            diagnostics.request = Some(Box::new(MaskedRequest::new(url, &request.headers)));
        }
        let response = result?;
        if let Some((tokens, authorization)) =
            self.tokens.as_ref().zip(request.headers.get(AUTHORIZATION))
        {
            tokens.observe(authorization, response.status);
        }
        Ok(response)
    }
}

impl cablegram_scheduler::Target for Target {
    fn webhook_id(&self) -> WebhookId {
        self.webhook_id
    }

    fn revision(&self) -> i64 {
        self.revision
    }

    fn is_ordered(&self) -> bool {
        self.ordered
    }

    fn is_rate_limited(&self) -> bool {
        self.rate_limited
    }

    /// A new epoch means that the webhook was disabled in between, which also starts it afresh.
    /// So do new credentials for its gateway, which may be what mends it.
    fn is_same_receiver(&self, newer: &Self) -> bool {
        self.client.url() == newer.client.url()
            && self.epoch == newer.epoch
            && self.oauth2 == newer.oauth2
            && self.tls == newer.tls
    }
}

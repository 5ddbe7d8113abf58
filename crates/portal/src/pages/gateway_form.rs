//! Converting between the editor's form and a webhook's `oauth2` and `tls`.

use cablegram_application::App;
use cablegram_application::use_cases::webhooks::WebhookChanges;
use cablegram_application::use_cases::webhooks::gateway::{
    OAuth2, WebhookTls, masked_oauth2, masked_tls, pem,
};
use cablegram_store::webhooks::Webhook;

use crate::form::Form;

const TOKEN_URL: &str = "oauth2.token_url";
const CLIENT_ID: &str = "oauth2.client_id";
const CLIENT_SECRET: &str = "oauth2.client_secret";
const SCOPES: &str = "oauth2.scopes";
const AUDIENCE: &str = "oauth2.audience";
const CLIENT_CERTIFICATE: &str = "tls.client_certificate";
const CLIENT_KEY: &str = "tls.client_key";
const CA_CERTIFICATE: &str = "tls.ca_certificate";

const OAUTH2_CONTROLS: [&str; 5] = [TOKEN_URL, CLIENT_ID, CLIENT_SECRET, SCOPES, AUDIENCE];
const TLS_CONTROLS: [&str; 3] = [CLIENT_CERTIFICATE, CLIENT_KEY, CA_CERTIFICATE];

/// What may be shown of a webhook's gateway credentials.
#[derive(Default)]
pub struct SavedGateway {
    pub oauth2: Option<OAuth2>,
    pub tls: WebhookTls,
}

impl SavedGateway {
    pub fn of(app: &App, webhook: &Webhook) -> Self {
        Self {
            oauth2: masked_oauth2(app, webhook),
            tls: masked_tls(app, webhook).unwrap_or_default(),
        }
    }

    /// The secret and the key stay empty, which means "keep them".
    pub fn fill(&self, mut form: Form) -> Form {
        if let Some(oauth2) = &self.oauth2 {
            form = form
                .with(TOKEN_URL, &oauth2.token_url)
                .with(CLIENT_ID, &oauth2.client_id)
                .with(SCOPES, oauth2.scopes.join(" "))
                .with(AUDIENCE, oauth2.audience.as_deref().unwrap_or_default());
        }
        form.with(CLIENT_CERTIFICATE, self.tls.client_certificate.as_deref().unwrap_or_default())
            .with(CA_CERTIFICATE, self.tls.ca_certificate.as_deref().unwrap_or_default())
    }

    /// Adds to `changes` what differs from the saved. A form that lacks these controls, as one from
    /// an older replica does, changes nothing.
    pub fn add_changes(&self, form: &Form, changes: WebhookChanges) -> WebhookChanges {
        let saved = self.fill(Form::default());
        let is_edited = |controls: &[&str]| {
            controls.iter().any(|name| form.has_field(name) && form.get(name) != saved.get(name))
        };
        let oauth2 = if form.is_checked("no_oauth2") {
            Some(None)
        } else {
            is_edited(&OAUTH2_CONTROLS).then(|| parse_oauth2(form))
        };
        let tls = if form.is_checked("no_tls") {
            Some(None)
        } else {
            is_edited(&TLS_CONTROLS).then(|| Some(parse_tls(form)))
        };
        WebhookChanges { oauth2, tls, ..changes }
    }
}

fn parse_oauth2(form: &Form) -> Option<OAuth2> {
    is_any_filled(form, &OAUTH2_CONTROLS).then(|| OAuth2 {
        token_url: form.get(TOKEN_URL).to_owned(),
        client_id: form.get(CLIENT_ID).to_owned(),
        client_secret: form.get(CLIENT_SECRET).to_owned(),
        scopes: vec![form.get(SCOPES).to_owned()],
        audience: Some(form.get(AUDIENCE).to_owned()),
    })
}

fn parse_tls(form: &Form) -> WebhookTls {
    let [client_certificate, client_key, ca_certificate] =
        TLS_CONTROLS.map(|name| Some(form.get(name).to_owned()));
    WebhookTls { client_certificate, client_key, ca_certificate }
}

fn is_any_filled(form: &Form, controls: &[&str]) -> bool {
    controls.iter().any(|name| !form.get(name).is_empty())
}

pub fn is_in_use(form: &Form) -> bool {
    is_any_filled(form, &OAUTH2_CONTROLS)
        || is_any_filled(form, &TLS_CONTROLS)
        || ["oauth2", "tls"].iter().any(|name| form.has_error_within(name))
}

/// Whether the form came with a private key, which a rejected form is shown without.
pub fn has_key(form: &Form) -> bool {
    !form.get(CLIENT_KEY).is_empty() || mentions_key(form.get(CLIENT_CERTIFICATE))
}

/// What to show again in a certificate's control: never a key that was pasted along with it.
pub fn without_key(text: &str) -> String {
    if mentions_key(text) { pem::certificates(text).unwrap_or_default() } else { text.to_owned() }
}

fn mentions_key(text: &str) -> bool {
    text.contains("PRIVATE")
}

//! A webhook as the API returns it, and how it is shown.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::value::RawValue;

use crate::output::{self, Tabular, or_dash};

#[derive(Deserialize)]
pub struct Webhook {
    pub id: String,
    url: Option<String>,
    events: Vec<String>,
    description: Option<String>,
    enabled: bool,
    disabled_reason: Option<String>,
    /// Version 0.1.0 has none of these three.
    health: Option<String>,
    health_reason: Option<String>,
    health_since: Option<i64>,
    state: String,
    paused_until: Option<i64>,
    success_rate: Option<f64>,
    delivery_count: u64,
    created_at: i64,
    filter: Option<Box<RawValue>>,
    headers: Option<BTreeMap<String, String>>,
    oauth2: Option<OAuth2>,
    tls: Option<Tls>,
    ordered: bool,
    rate_limit: Option<u32>,
    format: Option<String>,
    public_key: Option<String>,
    external_id: Option<String>,
    channels: Option<Vec<String>>,
    secret: Option<String>,
}

#[derive(Deserialize)]
struct OAuth2 {
    token_url: String,
    client_id: String,
    scopes: Vec<String>,
    audience: Option<String>,
}

#[derive(Deserialize)]
struct Tls {
    client_certificate: Option<String>,
    ca_certificate: Option<String>,
}

impl Tabular for Webhook {
    fn columns(&self) -> Vec<(&'static str, String)> {
        vec![
            ("Id", self.id.clone()),
            ("Health", or_dash(self.health.as_ref())),
            ("Since", or_dash(self.health_since.map(output::time))),
            ("State", if self.enabled { self.state.clone() } else { "disabled".to_owned() }),
            ("Success", or_dash(self.success_rate.map(|rate| format!("{:.1}%", rate * 100.0)))),
            ("Attempts", self.delivery_count.to_string()),
            ("URL", self.url.clone().unwrap_or_else(|| "(pull)".to_owned())),
            ("Events", self.events.join(",")),
        ]
    }

    fn details(&self) -> Vec<(&'static str, Option<String>)> {
        let headers = self.headers.as_ref().filter(|headers| !headers.is_empty());
        let (oauth2, tls) = (self.oauth2.as_ref(), self.tls.as_ref());
        let yes = |_: &String| "yes".to_owned();
        vec![
            ("Reason", self.health_reason.clone()),
            ("Description", self.description.clone()),
            ("External id", self.external_id.clone()),
            ("Format", self.format.clone()),
            ("Public key", self.public_key.clone()),
            ("Channels", self.channels.as_ref().map(|it| it.join(",")).filter(|it| !it.is_empty())),
            ("Disabled as", self.disabled_reason.clone()),
            ("Paused until", self.paused_until.map(output::time)),
            ("Filter", self.filter.as_ref().map(ToString::to_string)),
            (
                "Headers",
                headers.map(|headers| headers.keys().cloned().collect::<Vec<_>>().join(", ")),
            ),
            ("Token URL", oauth2.map(|it| it.token_url.clone())),
            ("Client id", oauth2.map(|it| it.client_id.clone())),
            ("Scopes", oauth2.map(|it| it.scopes.join(" ")).filter(|scopes| !scopes.is_empty())),
            ("Audience", oauth2.and_then(|it| it.audience.clone())),
            ("Client certificate", tls.and_then(|it| it.client_certificate.as_ref()).map(yes)),
            ("CA certificate", tls.and_then(|it| it.ca_certificate.as_ref()).map(yes)),
            ("Ordered", self.ordered.then(|| "yes".to_owned())),
            (
                "Rate limit",
                self.rate_limit.filter(|limit| *limit > 0).map(|limit| format!("{limit} a second")),
            ),
            ("Created", Some(output::time(self.created_at))),
            ("Secret (shown once)", self.secret.clone()),
        ]
    }
}

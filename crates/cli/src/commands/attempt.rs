//! An attempt as the API returns it, and how it is shown.

use std::collections::BTreeMap;

use serde::Deserialize;

use crate::output::{self, Tabular, or_dash};

#[derive(Deserialize)]
pub struct Attempt {
    delivery_id: String,
    /// Left out where attempts are listed under their event.
    event_type: Option<String>,
    pub attempt_number: u32,
    attempted_at: i64,
    status: String,
    response_status: Option<u16>,
    response_time_ms: Option<u64>,
    response_body: Option<String>,
    error: Option<String>,
    remote_address: Option<String>,
    http_version: Option<String>,
    #[serde(default)]
    timings: Timings,
    #[serde(default)]
    response_headers: BTreeMap<String, String>,
}

#[derive(Default, Deserialize)]
struct Timings {
    dns_ms: Option<u64>,
    connect_ms: Option<u64>,
    tls_ms: Option<u64>,
    wait_ms: Option<u64>,
}

impl Attempt {
    pub fn result(&self) -> String {
        match (self.response_status, &self.error) {
            (Some(status), Some(note)) => format!("HTTP {status}: {note}"),
            (Some(status), None) => match self.response_headers.get("location") {
                Some(location) if status / 100 == 3 => format!("HTTP {status} to {location}"),
                _ => format!("HTTP {status}"),
            },
            (None, Some(error)) => format!("{}: {error}", self.status),
            (None, None) => self.status.clone(),
        }
    }
}

fn duration(milliseconds: Option<u64>) -> Option<String> {
    milliseconds.map(|milliseconds| format!("{milliseconds} ms"))
}

impl Tabular for Attempt {
    fn columns(&self) -> Vec<(&'static str, String)> {
        vec![
            ("Time", output::time(self.attempted_at)),
            ("Delivery", self.delivery_id.clone()),
            ("Attempt", self.attempt_number.to_string()),
            ("Type", or_dash(self.event_type.clone())),
            ("Address", or_dash(self.remote_address.as_ref())),
            ("Took", or_dash(duration(self.response_time_ms))),
            ("Result", self.result()),
        ]
    }

    fn details(&self) -> Vec<(&'static str, Option<String>)> {
        let mut details = vec![
            ("Protocol", self.http_version.clone()),
            ("DNS", duration(self.timings.dns_ms)),
            ("Connecting", duration(self.timings.connect_ms)),
            ("TLS", duration(self.timings.tls_ms)),
            ("Waiting", duration(self.timings.wait_ms)),
        ];
        let headers = self.response_headers.iter();
        details.extend(headers.map(|(name, value)| ("Header", Some(format!("{name}: {value}")))));
        details.push(("Body", self.response_body.clone().filter(|body| !body.is_empty())));
        details
    }
}

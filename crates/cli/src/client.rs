//! Requests to the HTTP API: where it is, which key to show, and what its answers mean.

use std::time::Duration;

use anyhow::Context;
use reqwest::header::{AUTHORIZATION, HeaderMap, HeaderValue, RETRY_AFTER};
use reqwest::{Method, RequestBuilder};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use url::Url;

use crate::failure::{self, Failure};
use crate::input;

/// Longer than the longest wait of a pull.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(60);
const LARGEST_PAGE: usize = 100;

#[derive(clap::Args)]
#[command(next_help_heading = "Connection")]
pub struct Connection {
    /// Where the API is
    // Not `--url`: taken for a webhook's, that would send the key to the receiver.
    #[arg(long, global = true, value_name = "URL", env = "CABLEGRAM_URL", default_value = "http://127.0.0.1:8080", value_parser = input::http_url)]
    api: Url,
    /// An org's API key
    #[arg(long, global = true, env = "CABLEGRAM_API_KEY", hide_env_values = true)]
    key: Option<String>,
    /// The operator's key, for orgs, the catalog and --org
    #[arg(
        long,
        global = true,
        value_name = "KEY",
        env = "CABLEGRAM_OPERATOR_KEY",
        hide_env_values = true
    )]
    operator_key: Option<String>,
    /// The org that the operator acts for: its id or external id
    #[arg(long, global = true, env = "CABLEGRAM_ORG")]
    org: Option<String>,
}

impl Connection {
    /// A client for one org's data.
    pub fn as_org(&self) -> anyhow::Result<Client> {
        match (given(&self.org), given(&self.key)) {
            (None, Some(key)) => Client::new(self.api.clone(), key, None),
            _ => self.as_operator(),
        }
    }

    /// A client that shows the operator's key if there is one.
    pub fn as_operator(&self) -> anyhow::Result<Client> {
        let key = given(&self.operator_key).or(given(&self.key)).ok_or(Failure::NoKey)?;
        Client::new(self.api.clone(), key, given(&self.org))
    }
}

/// A variable that is set but blank counts as unset.
fn given(value: &Option<String>) -> Option<&str> {
    value.as_deref().map(str::trim).filter(|value| !value.is_empty())
}

pub struct Client {
    http: reqwest::Client,
    base: Url,
}

impl Client {
    pub fn new(base: Url, key: &str, org: Option<&str>) -> anyhow::Result<Self> {
        let mut authorization = header("the key", &format!("Bearer {key}"))?;
        authorization.set_sensitive(true);
        let mut headers = HeaderMap::from_iter([(AUTHORIZATION, authorization)]);
        if let Some(org) = org {
            headers.insert("cablegram-org", header("--org", org)?);
        }
        let mut http = reqwest::Client::builder()
            .default_headers(headers)
            .user_agent(concat!("cablegram/", env!("CARGO_PKG_VERSION")))
            .redirect(reqwest::redirect::Policy::none())
            .connect_timeout(Duration::from_secs(10))
            .timeout(REQUEST_TIMEOUT);
        if input::is_loopback(&base) {
            http = http.no_proxy();
        }
        Ok(Self { http: http.build().context("cannot set up an HTTP client")?, base })
    }

    /// Begins a request to `/v1/` and the given segments, each of which is escaped.
    pub fn request(&self, method: Method, path: &[&str]) -> Request<'_> {
        let mut url = self.base.clone();
        if let Ok(mut segments) = url.path_segments_mut() {
            segments.pop_if_empty().push("v1").extend(path.iter().map(|segment| segment.trim()));
        }
        // Such a segment would drop out of the path, and so lead to another route.
        let lacks_an_id = path.iter().any(|segment| matches!(segment.trim(), "" | "." | ".."));
        Request { client: self, builder: self.http.request(method, url), lacks_an_id }
    }

    pub async fn get(&self, path: &[&str]) -> Result<Answer, Failure> {
        self.request(Method::GET, path).send().await
    }

    pub async fn post(&self, path: &[&str], body: &impl Serialize) -> Result<Answer, Failure> {
        self.request(Method::POST, path).json(body).send().await
    }

    pub async fn delete(&self, path: &[&str]) -> Result<Answer, Failure> {
        self.request(Method::DELETE, path).send().await
    }

    /// Follows `next_cursor` until the list ends or `limit` items are in hand.
    pub async fn list(
        &self,
        path: &[&str],
        filters: &impl Serialize,
        limit: usize,
    ) -> anyhow::Result<Vec<Box<RawValue>>> {
        let (mut items, mut cursor) = (Vec::new(), None);
        while items.len() < limit {
            let request =
                self.request(Method::GET, path).query(filters).query(&[("cursor", cursor)]);
            let request = request.query(&[("limit", LARGEST_PAGE.min(limit - items.len()))]);
            let page: Page = request.send().await?.parse()?;
            items.extend(page.data);
            cursor = page.next_cursor;
            if cursor.is_none() {
                break;
            }
        }
        Ok(items)
    }

    /// Every item of a list.
    pub async fn list_all(&self, path: &[&str]) -> anyhow::Result<Vec<Box<RawValue>>> {
        self.list(path, &(), usize::MAX).await
    }
}

#[derive(Deserialize)]
pub struct Page {
    pub data: Vec<Box<RawValue>>,
    next_cursor: Option<String>,
}

pub struct Request<'a> {
    client: &'a Client,
    builder: RequestBuilder,
    lacks_an_id: bool,
}

impl Request<'_> {
    pub fn query(self, query: &impl Serialize) -> Self {
        Self { builder: self.builder.query(query), ..self }
    }

    pub fn json(self, body: &impl Serialize) -> Self {
        Self { builder: self.builder.json(body), ..self }
    }

    pub fn header(self, name: &'static str, value: &str) -> Self {
        Self { builder: self.builder.header(name, value), ..self }
    }

    pub async fn send(self) -> Result<Answer, Failure> {
        if self.lacks_an_id {
            return Err(Failure::BadInput("an id or name is empty, or only dots".to_owned()));
        }
        let failed = |error: reqwest::Error| {
            let cause = failure::root_cause(&error);
            if error.is_builder() {
                Failure::BadInput(format!("the request cannot be made: {cause}"))
            } else {
                Failure::Unreachable { url: self.client.base.origin().ascii_serialization(), cause }
            }
        };
        let response = self.builder.send().await.map_err(failed)?;
        let status = response.status();
        let retry_after =
            response.headers().get(RETRY_AFTER).and_then(|value| value.to_str().ok()?.parse().ok());
        let hint = response.headers().get("x-error-hint").and_then(|value| value.to_str().ok());
        let hint = hint.map(|hint| format!(": {hint}")).unwrap_or_default();
        let body = response.text().await.map_err(failed)?;
        if status.is_success() {
            return Ok(Answer(body));
        }
        let message = failure::explain(status, &body) + &hint;
        Err(Failure::Refused { status, message, retry_after: retry_after.map(Duration::from_secs) })
    }
}

/// The body of a successful response, kept as text so that `--json` prints payloads untouched.
pub struct Answer(pub String);

impl Answer {
    pub fn parse<T: DeserializeOwned>(&self) -> anyhow::Result<T> {
        serde_json::from_str(&self.0)
            .context("the answer is not Cablegram's; is --api or CABLEGRAM_URL right?")
    }
}

fn header(what: &str, value: &str) -> Result<HeaderValue, Failure> {
    HeaderValue::from_bytes(value.as_bytes())
        .map_err(|_| Failure::BadInput(format!("{what} holds a control character")))
}

//! The client of the HTTP API.

use std::time::Duration;

use anyhow::Context;
use reqwest::header::{AUTHORIZATION, HeaderMap, HeaderValue, RETRY_AFTER};
use reqwest::{Method, RequestBuilder};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use url::Url;

use crate::error::{CliError, root_cause};
use crate::{api_error, input, terminal};

/// Longer than a pull's longest wait (long polling).
const REQUEST_TIMEOUT: Duration = Duration::from_secs(60);
const MAX_PAGE_SIZE: usize = 100;

#[derive(Clone)]
pub struct Client {
    http: reqwest::Client,
    base: Url,
    /// The segments that every path begins with.
    prefix: &'static [&'static str],
    /// How the user gave `base`, for errors.
    option: &'static str,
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
        let http = http.build().context("cannot set up an HTTP client")?;
        Ok(Self { http, base, prefix: &["v1"], option: "--api or CABLEGRAM_URL" })
    }

    /// For Svix's routes on the same server.
    pub fn svix_view(&self) -> Self {
        Self { prefix: &["api", "v1"], ..self.clone() }
    }

    pub fn given_by(self, option: &'static str) -> Self {
        Self { option, ..self }
    }

    /// Begins a request to the prefix and the given segments, each of which is escaped.
    pub fn request(&self, method: Method, path: &[&str]) -> Request<'_> {
        let mut url = self.base.clone();
        if let Ok(mut segments) = url.path_segments_mut() {
            segments
                .pop_if_empty()
                .extend(self.prefix)
                .extend(path.iter().map(|segment| segment.trim()));
        }
        // Such a segment would drop out of the path, and so lead to another route.
        let has_invalid_segment =
            path.iter().any(|segment| matches!(segment.trim(), "" | "." | ".."));
        Request { client: self, builder: self.http.request(method, url), has_invalid_segment }
    }

    pub async fn get(&self, path: &[&str]) -> Result<ResponseBody, CliError> {
        self.request(Method::GET, path).send().await
    }

    pub async fn post(
        &self,
        path: &[&str],
        body: &impl Serialize,
    ) -> Result<ResponseBody, CliError> {
        self.request(Method::POST, path).json(body).send().await
    }

    pub async fn delete(&self, path: &[&str]) -> Result<ResponseBody, CliError> {
        self.request(Method::DELETE, path).send().await
    }

    /// Follows `next_cursor` until the list ends or `limit` items have been read.
    pub async fn list(
        &self,
        path: &[&str],
        filters: &impl Serialize,
        limit: usize,
    ) -> anyhow::Result<Vec<Box<RawValue>>> {
        let mut items = Vec::new();
        let mut cursor = None;
        while items.len() < limit {
            let request =
                self.request(Method::GET, path).query(filters).query(&[("cursor", cursor)]);
            let request = request.query(&[("limit", MAX_PAGE_SIZE.min(limit - items.len()))]);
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
    has_invalid_segment: bool,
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

    pub fn timeout(self, timeout: Duration) -> Self {
        Self { builder: self.builder.timeout(timeout), ..self }
    }

    pub async fn send(self) -> Result<ResponseBody, CliError> {
        if self.has_invalid_segment {
            return Err(CliError::BadInput("an id or name is empty, or only dots".to_owned()));
        }
        let failed = |error: reqwest::Error| {
            let cause = root_cause(&error);
            if error.is_builder() {
                CliError::BadInput(format!("the request cannot be made: {cause}"))
            } else {
                CliError::Unreachable {
                    url: self.client.base.origin().ascii_serialization(),
                    cause,
                    option: self.client.option,
                }
            }
        };
        let response = self.builder.send().await.map_err(failed)?;
        for warning in response.headers().get_all("cablegram-warning") {
            terminal::note(&format!("warning: {}", String::from_utf8_lossy(warning.as_bytes())));
        }
        let status = response.status();
        let retry_after =
            response.headers().get(RETRY_AFTER).and_then(|value| value.to_str().ok()?.parse().ok());
        let hint = response.headers().get("x-error-hint").and_then(|value| value.to_str().ok());
        let hint = hint.map(|hint| format!(": {hint}")).unwrap_or_default();
        let headers = response.headers().clone();
        let body = response.text().await.map_err(failed)?;
        if status.is_success() {
            return Ok(ResponseBody(body, headers));
        }
        let message = api_error::explain(status, &body, self.client.option) + &hint;
        Err(CliError::Api { status, message, retry_after: retry_after.map(Duration::from_secs) })
    }
}

/// The body of a successful response, kept as text so that `--json` prints payloads untouched.
pub struct ResponseBody(pub String, HeaderMap);

impl From<String> for ResponseBody {
    fn from(text: String) -> Self {
        Self(text, HeaderMap::new())
    }
}

impl ResponseBody {
    /// How many events of a publish were not repeats. Version 0.1.0 does not say.
    pub fn new_events(&self) -> Option<usize> {
        self.1.get("cablegram-new-events")?.to_str().ok()?.parse().ok()
    }

    pub fn parse<T: DeserializeOwned>(&self) -> anyhow::Result<T> {
        serde_json::from_str(&self.0)
            .context("the answer is not Cablegram's; is --api or CABLEGRAM_URL right?")
    }
}

fn header(what: &str, value: &str) -> Result<HeaderValue, CliError> {
    HeaderValue::from_bytes(value.as_bytes())
        .map_err(|_| CliError::BadInput(format!("{what} holds a control character")))
}

//! An ordinary HTTP client, for setting a sender up and reading its lists.

use std::net::SocketAddr;
use std::time::Duration;

use anyhow::{Context, Result};
use bytes::Bytes;
use reqwest::{Method, Response};
use serde_json::Value;

use crate::connection::Refusal;

/// Calls one API with one key.
#[derive(Clone)]
pub struct Client {
    http: reqwest::Client,
    pub api: SocketAddr,
    pub key: String,
}

impl Client {
    pub fn new(api: SocketAddr, key: &str) -> Result<Self> {
        Ok(Self { http: http_client()?, api, key: key.to_owned() })
    }

    pub fn with_key(&self, key: &str) -> Self {
        Self { key: key.to_owned(), ..self.clone() }
    }

    pub fn with_http(&self, http: reqwest::Client) -> Self {
        Self { http, ..self.clone() }
    }

    pub async fn get(&self, path: &str) -> Result<Value> {
        self.call(Method::GET, path, None).await
    }

    pub async fn post(&self, path: &str, body: &Value) -> Result<Value> {
        self.call(Method::POST, path, Some(body.to_string())).await
    }

    pub async fn call(&self, method: Method, path: &str, body: Option<String>) -> Result<Value> {
        let response = self.send(method, path, body.unwrap_or_default().into()).await?;
        Ok(serde_json::from_str(&response.text().await?).unwrap_or_default())
    }

    /// Returns a 2xx with its body unread. Any other response is a [`Refusal`].
    pub async fn send(&self, method: Method, path: &str, body: Bytes) -> Result<Response> {
        let url = format!("http://{}{path}", self.api);
        let mut request = self.http.request(method.clone(), url).bearer_auth(&self.key);
        if !body.is_empty() {
            request = request.header("content-type", "application/json").body(body);
        }
        let response = request.send().await?;
        if response.status().is_success() {
            return Ok(response);
        }
        let refusal = Refusal { status: response.status().as_u16(), body: response.text().await? };
        Err(refusal).with_context(|| format!("{method} {path}"))
    }
}

/// A string field of a response.
pub fn text<'a>(response: &'a Value, field: &str) -> Result<&'a str> {
    response[field].as_str().with_context(|| format!("no `{field}` in {response}"))
}

pub fn http_client() -> Result<reqwest::Client> {
    cablegram_platform::service::install_crypto_provider();
    // It speaks only plain HTTP, so it need not load the system's roots.
    let builder = reqwest::Client::builder().no_proxy().tls_certs_only([]);
    Ok(builder.timeout(Duration::from_secs(60)).build()?)
}

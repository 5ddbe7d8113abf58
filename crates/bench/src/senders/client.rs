//! An ordinary HTTP client, for setting a sender up and reading its lists.

use std::net::SocketAddr;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use reqwest::Method;
use serde_json::Value;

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

    pub async fn get(&self, path: &str) -> Result<Value> {
        self.call(Method::GET, path, None).await
    }

    pub async fn post(&self, path: &str, body: &Value) -> Result<Value> {
        self.call(Method::POST, path, Some(body.to_string())).await
    }

    pub async fn call(&self, method: Method, path: &str, body: Option<String>) -> Result<Value> {
        let url = format!("http://{}{path}", self.api);
        let mut request = self.http.request(method.clone(), url).bearer_auth(&self.key);
        if let Some(body) = body {
            request = request.header("content-type", "application/json").body(body);
        }
        let response = request.send().await?;
        let (status, text) = (response.status(), response.text().await?);
        ensure!(status.is_success(), "{method} {path} got {status}: {text}");
        Ok(serde_json::from_str(&text).unwrap_or_default())
    }
}

/// A string in an answer.
pub fn text<'a>(answer: &'a Value, field: &str) -> Result<&'a str> {
    answer[field].as_str().with_context(|| format!("no `{field}` in {answer}"))
}

pub fn http_client() -> Result<reqwest::Client> {
    cablegram_platform::service::install_crypto_provider();
    // It speaks only plain HTTP, so it need not load the system's roots.
    let builder = reqwest::Client::builder().no_proxy().tls_certs_only([]);
    Ok(builder.timeout(Duration::from_secs(60)).build()?)
}

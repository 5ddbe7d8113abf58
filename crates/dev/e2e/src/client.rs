//! Plain HTTP calls: `client.post(path, body).header(name, value).await.expect(201)`.

use std::sync::Arc;

use bytes::Bytes;
use futures_util::future::BoxFuture;
use parking_lot::RwLock;
use reqwest::header::HeaderMap;
use reqwest::{Method, RequestBuilder};
use serde_json::Value;

use crate::WAIT_TIMEOUT;

#[derive(Clone)]
pub struct Client {
    http: reqwest::Client,
    /// Shared with the service, which has another port after a restart.
    base_url: Arc<RwLock<String>>,
    headers: Vec<(String, String)>,
}

impl Client {
    pub fn new(base_url: &str) -> Self {
        crate::certificates::crypto_provider();
        let http = reqwest::Client::builder()
            .no_proxy()
            .tls_certs_only([])
            .redirect(reqwest::redirect::Policy::none())
            // A keep-alive connection could be closed by the server just as a request goes out.
            .pool_max_idle_per_host(0)
            .timeout(WAIT_TIMEOUT);
        let base_url = Arc::new(RwLock::new(base_url.to_owned()));
        Self { http: http.build().unwrap(), base_url, headers: Vec::new() }
    }

    pub(crate) fn set_base_url(&self, base_url: &str) {
        *self.base_url.write() = base_url.to_owned();
    }

    pub fn base_url(&self) -> String {
        self.base_url.read().clone()
    }

    /// A copy that sends the same headers to another replica.
    #[must_use]
    pub fn at(&self, replica: &Client) -> Self {
        Self { headers: self.headers.clone(), ..replica.clone() }
    }

    /// A copy that sends this bearer key.
    #[must_use]
    pub fn with_key(&self, key: &str) -> Self {
        self.with_header("authorization", &format!("Bearer {key}"))
    }

    /// A copy that sends this header with every request.
    #[must_use]
    pub fn with_header(&self, name: &str, value: &str) -> Self {
        let mut copy = self.clone();
        copy.headers.retain(|(other, _)| !other.eq_ignore_ascii_case(name));
        copy.headers.push((name.to_owned(), value.to_owned()));
        copy
    }

    pub fn request(&self, method: Method, path: &str) -> Request {
        let request = Request(self.http.request(method, self.base_url() + path));
        self.headers.iter().fold(request, |request, (name, value)| request.header(name, value))
    }

    pub fn get(&self, path: &str) -> Request {
        self.request(Method::GET, path)
    }

    pub fn delete(&self, path: &str) -> Request {
        self.request(Method::DELETE, path)
    }

    pub fn post(&self, path: &str, body: Value) -> Request {
        self.request(Method::POST, path).json(&body)
    }

    pub fn put(&self, path: &str, body: Value) -> Request {
        self.request(Method::PUT, path).json(&body)
    }

    pub fn patch(&self, path: &str, body: Value) -> Request {
        self.request(Method::PATCH, path).json(&body)
    }
}

/// Sent when awaited.
#[must_use]
pub struct Request(RequestBuilder);

impl Request {
    pub fn header(self, name: &str, value: &str) -> Self {
        Self(self.0.header(name, value))
    }

    pub fn json(self, body: &Value) -> Self {
        Self(self.0.json(body))
    }

    /// A raw body, with no `Content-Type`.
    pub fn body(self, bytes: impl Into<Vec<u8>>) -> Self {
        Self(self.0.body(bytes.into()))
    }

    /// Returns a transport error instead of panicking.
    pub async fn try_send(self) -> reqwest::Result<Response> {
        let response = self.0.send().await?;
        Ok(Response {
            path: response.url().path().to_owned(),
            status: response.status().as_u16(),
            headers: response.headers().clone(),
            body: response.bytes().await?,
        })
    }
}

impl IntoFuture for Request {
    type Output = Response;
    type IntoFuture = BoxFuture<'static, Response>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(async { self.try_send().await.expect("no response from the server") })
    }
}

#[derive(Debug)]
pub struct Response {
    path: String,
    pub status: u16,
    pub headers: HeaderMap,
    pub body: Bytes,
}

impl Response {
    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into_owned()
    }

    /// The body as JSON; null if it is empty.
    #[track_caller]
    pub fn json(&self) -> Value {
        if self.body.is_empty() {
            return Value::Null;
        }
        serde_json::from_slice(&self.body).unwrap_or_else(|_| panic!("not JSON: {self:?}"))
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name)?.to_str().ok()
    }

    /// Asserts the status, and returns the JSON body.
    #[track_caller]
    pub fn expect(&self, status: u16) -> Value {
        assert_eq!(self.status, status, "{} returned {}", self.path, self.text());
        self.json()
    }

    /// Asserts a 2xx, and returns the JSON body.
    #[track_caller]
    pub fn success(&self) -> Value {
        self.expect(if self.status / 100 == 2 { self.status } else { 200 })
    }

    /// Asserts a native error's status and code, and returns its message.
    #[track_caller]
    pub fn expect_error(&self, status: u16, code: &str) -> String {
        let detail = &self.expect(status)["detail"];
        assert_eq!(detail["code"], code, "{} returned {detail}", self.path);
        detail["message"].as_str().unwrap().to_owned()
    }
}

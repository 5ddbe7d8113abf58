//! The portal, in headless Chromium and over plain HTTP.

mod access;
mod advice;
mod attempts;
mod branding;
mod browser;
mod events;
mod formats;
mod gateway;
mod journey;
mod operator;
mod rendering;
mod workflows;

use cablegram_dev_e2e::{App, Client, Method, Response, Value};

async fn link(client: &Client, options: Value) -> String {
    client.post("/v1/portal-links", options).await.expect(201)["url"].as_str().unwrap().to_owned()
}

/// A portal session without a browser, for requests that no page would make.
struct Session {
    client: Client,
    cookie: String,
    /// The path of the org's first page.
    home: String,
}

impl Session {
    async fn begin(app: &App, link: &str) -> Self {
        Self::from_redirect(app, &Client::new(link).get("").await)
    }

    fn from_redirect(app: &App, redirect: &Response) -> Self {
        assert_eq!(redirect.status, 303, "{}", redirect.text());
        let cookie = redirect.header("set-cookie").unwrap().split(';').next().unwrap();
        let home = redirect.header("location").unwrap().to_owned();
        Self {
            client: app.anonymous().with_header("cookie", cookie),
            cookie: cookie.to_owned(),
            home,
        }
    }

    /// The same session, served by another replica.
    fn at(self, replica: &Client) -> Self {
        Self { client: replica.with_header("cookie", &self.cookie), ..self }
    }

    async fn get(&self, path: &str) -> Response {
        self.client.get(&format!("{}{path}", self.home)).await
    }

    /// Posts `fields` with the CSRF token that the page at `form_at` carries.
    async fn submit(&self, form_at: &str, path: &str, fields: &str) -> Response {
        let page = self.get(form_at).await.text();
        self.post(
            path,
            &format!("proof={}&{fields}", between(&page, r#"name="proof" value=""#, "\"")),
        )
        .await
    }

    async fn post(&self, path: &str, fields: &str) -> Response {
        self.client.request(Method::POST, &format!("{}{path}", self.home)).body(fields).await
    }
}

fn between<'a>(text: &'a str, start: &str, end: &str) -> &'a str {
    text.split_once(start)
        .and_then(|(_, rest)| rest.split_once(end))
        .unwrap_or_else(|| panic!("no {start} in {text}"))
        .0
}

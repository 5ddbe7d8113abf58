//! Uses the portal over plain HTTP.

use cablegram_dev_e2e::{Client, Method, OPERATOR_KEY, Response, Value, text};

/// Creates a portal link, and returns its path and query, which work on any replica.
pub async fn create_link(client: &Client, options: Value) -> String {
    let link = client.post("/v1/portal-links", options).await.expect(201);
    let url = text(&link["url"]);
    url[url.find("/portal").unwrap()..].to_owned()
}

pub struct Session {
    /// Sends the session's cookie.
    pub client: Client,
    /// The path of the first page.
    pub home: String,
}

impl Session {
    pub async fn open(api: &Client, link: &str) -> Self {
        Self::from_redirect(api, &api.get(link).await)
    }

    pub async fn of_operator(api: &Client) -> Self {
        let form = format!("key={OPERATOR_KEY}");
        Self::from_redirect(api, &api.request(Method::POST, "/portal/operator").body(form).await)
    }

    fn from_redirect(api: &Client, redirect: &Response) -> Self {
        assert_eq!(redirect.status, 303, "the portal refused entry: {}", redirect.text());
        let cookie = redirect.header("set-cookie").unwrap().split(';').next().unwrap();
        let home = redirect.header("location").unwrap().to_owned();
        Self { client: api.with_header("cookie", cookie), home }
    }

    /// The CSRF token that this session's forms carry.
    pub async fn csrf_token(&self) -> String {
        let page = self.client.get(&format!("{}/webhooks/new", self.home)).await.text();
        let (_, rest) = page.split_once(r#"name="proof" value=""#).expect("the page has no form");
        rest.split('"').next().unwrap().to_owned()
    }

    /// Submits a form that has no fields of its own to `api`, and asserts that it is accepted.
    pub async fn submit(&self, api: &Client, path: &str, csrf_token: &str) {
        let request = self.client.at(api).request(Method::POST, &format!("{}{path}", self.home));
        let response = request.body(format!("proof={csrf_token}")).await;
        assert_eq!(response.status, 303, "the portal refused {path}: {}", response.text());
    }
}

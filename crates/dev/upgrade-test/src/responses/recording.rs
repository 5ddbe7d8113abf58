//! Calls that change nothing, each with the response that it first got.

use cablegram_dev_e2e::{Client, Method, Response, Value, json};
use futures_util::{StreamExt, stream};

use super::compare::{differences, missing_items};
use super::gaps;
use crate::version::Direction;

const CONCURRENT_CALLS: usize = 4;
/// Never `set-cookie`, whose lifetime counts down.
const HEADERS_COMPARED: [&str; 2] = ["content-type", "location"];

#[derive(Default)]
pub struct Recording(Vec<Recorded>);

struct Recorded {
    /// Holds the credentials.
    client: Client,
    path: String,
    call: Call,
    response: Value,
}

enum Call {
    Get,
    Post(Value),
    /// Reads every page of a list that other orgs add to.
    SharedList,
}

impl Recording {
    /// Records a GET that must return 200, and returns the body.
    pub async fn get(&mut self, client: &Client, path: &str) -> Value {
        self.get_expecting(200, client, path).await
    }

    pub async fn get_expecting(&mut self, status: u16, client: &Client, path: &str) -> Value {
        self.record(status, client, path, Call::Get).await
    }

    /// Records a GET that must return 200 or 404.
    pub async fn get_if_found(&mut self, client: &Client, path: &str) {
        let status = if client.get(path).await.status == 404 { 404 } else { 200 };
        self.get_expecting(status, client, path).await;
    }

    /// Records a POST that is refused, or that repeats an idempotency key.
    pub async fn post(&mut self, status: u16, client: &Client, path: &str, body: Value) -> Value {
        self.record(status, client, path, Call::Post(body)).await
    }

    /// Records each page of a list, so that its cursors are replayed too. `path` has a query, and
    /// `cursor_at` is a JSON pointer. Returns the pages.
    pub async fn pages(&mut self, client: &Client, path: &str, cursor_at: &str) -> Vec<Value> {
        let mut pages = vec![self.get(client, path).await];
        while let Some(cursor) = pages.last().unwrap().pointer(cursor_at).and_then(Value::as_str) {
            let next = format!("{path}&cursor={cursor}");
            pages.push(self.get(client, &next).await);
        }
        pages
    }

    /// Records a native list that may gain items, and the page behind one of its cursors.
    pub async fn shared_list(&mut self, client: &Client, path: &str) {
        self.record(200, client, path, Call::SharedList).await;
        let first = client.get(&format!("{path}?limit=1")).await.expect(200);
        let cursor = first["next_cursor"].as_str().expect("the list has a second item");
        self.get(client, &format!("{path}?limit=1&cursor={cursor}")).await;
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    /// Repeats every call at `api`, and describes each response that no longer holds.
    pub async fn replay(&self, api: &Client, direction: Direction) -> Vec<String> {
        let replays = stream::iter(&self.0).map(|recorded| recorded.replay(api, direction));
        replays.buffered(CONCURRENT_CALLS).concat().await
    }

    /// The read routes and enum values of an OpenAPI document that no recorded response has.
    pub fn gaps(&self, openapi: &Value) -> Vec<String> {
        let reads = self.0.iter().filter(|recorded| {
            recorded.response["status"] == 200 && !matches!(recorded.call, Call::Post(_))
        });
        let paths: Vec<_> = reads.clone().map(|recorded| recorded.path.as_str()).collect();
        let bodies: String = reads.map(|recorded| recorded.response["body"].to_string()).collect();
        [gaps::unread_routes(openapi, &paths), gaps::unseen_enum_values(openapi, &bodies)].concat()
    }

    async fn record(&mut self, status: u16, client: &Client, path: &str, call: Call) -> Value {
        let response = call.send(client, path).await;
        assert_eq!(response["status"], status, "{path} returned {response}");
        let body = response["body"].clone();
        self.0.push(Recorded { client: client.clone(), path: path.to_owned(), call, response });
        body
    }
}

impl Recorded {
    async fn replay(&self, api: &Client, direction: Direction) -> Vec<String> {
        let now = self.call.send(&self.client.at(api), &self.path).await;
        let found = match (&self.call, self.response["body"].as_array(), now["body"].as_array()) {
            (Call::SharedList, Some(items), Some(items_now)) => {
                missing_items(items, items_now, direction)
            }
            _ if self.response["status"] != now["status"] => {
                vec![format!(
                    "the status was {}, and is {}",
                    self.response["status"], now["status"]
                )]
            }
            _ => differences(&self.response, &now, direction),
        };
        found.iter().map(|difference| format!("{}: {difference}", self.path)).collect()
    }
}

impl Call {
    async fn send(&self, client: &Client, path: &str) -> Value {
        match self {
            Self::Get => summarize(&client.get(path).await),
            Self::Post(body) => summarize(&client.request(Method::POST, path).json(body).await),
            Self::SharedList => read_whole_list(client, path).await,
        }
    }
}

async fn read_whole_list(client: &Client, path: &str) -> Value {
    let mut items = Vec::new();
    let mut query = String::new();
    loop {
        let response = client.get(&format!("{path}?limit=100{query}")).await;
        if response.status != 200 {
            return summarize(&response);
        }
        let page = response.json();
        items.extend_from_slice(page["data"].as_array().unwrap());
        let Some(cursor) = page["next_cursor"].as_str() else {
            return json!({"status": 200, "body": items});
        };
        query = format!("&cursor={cursor}");
    }
}

fn summarize(response: &Response) -> Value {
    let is_json = response.header("content-type").is_some_and(|kind| kind.contains("json"));
    let body = if is_json { response.json() } else { ids_in_page(&response.text()) };
    let headers = HEADERS_COMPARED.iter().filter_map(|&name| Some((name, response.header(name)?)));
    json!({"status": response.status, "headers": Value::from_iter(headers), "body": body})
}

/// A portal page's markup may change, but it must still show the same orgs, webhooks and events.
fn ids_in_page(html: &str) -> Value {
    let words = html.split(|letter: char| !letter.is_ascii_alphanumeric() && letter != '_');
    let is_id = |word: &&str| ["cborg_", "cbwh_", "cbevt_"].iter().any(|id| word.starts_with(id));
    words.filter(is_id).map(|id| (id, "shown")).collect()
}

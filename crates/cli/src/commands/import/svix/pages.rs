//! Reads a whole list from Svix's API.

use indicatif::ProgressBar;
use reqwest::Method;
use serde::Deserialize;
use serde::de::DeserializeOwned;

use crate::backoff::with_retries;
use crate::client::{Client, ResponseBody};
use crate::error::CliError;

const QUERY: [(&str, &str); 4] = [
    ("limit", "250"),
    ("order", "ascending"),
    ("include_archived", "true"),
    ("with_content", "true"),
];

#[derive(Deserialize)]
struct Page<T> {
    data: Vec<T>,
    iterator: Option<String>,
    done: bool,
}

/// Oldest first.
pub async fn list<T: DeserializeOwned>(
    svix: &Client,
    path: &[&str],
    progress: &ProgressBar,
) -> Result<Vec<T>, CliError> {
    let (mut items, mut iterator) = (Vec::new(), None);
    loop {
        let request = async || {
            svix.request(Method::GET, path)
                .query(&QUERY)
                .query(&[("iterator", &iterator)])
                .send()
                .await
        };
        let page: Page<T> = parse(&with_retries(progress, request).await?)?;
        items.extend(page.data);
        if page.done || page.iterator.is_none() || page.iterator == iterator {
            return Ok(items);
        }
        iterator = page.iterator;
    }
}

/// The error leaves out serde's message, which could quote a secret.
pub fn parse<T: DeserializeOwned>(response: &ResponseBody) -> Result<T, CliError> {
    serde_json::from_str(&response.0)
        .map_err(|_| CliError::BadInput("the answer is not Svix's; is --from right?".into()))
}

//! Helpers for reading responses and asserting on them.

use cablegram_dev_e2e::*;
use chrono::{DateTime, Utc};

use crate::setup::now;

#[track_caller]
pub fn items(value: &Value) -> &[Value] {
    value.as_array().unwrap_or_else(|| panic!("{value} is not an array"))
}

/// One text field of each item of a list.
#[track_caller]
pub fn column(list: &Value, field: &str) -> Vec<String> {
    items(list).iter().map(|item| text(&item[field]).to_owned()).collect()
}

/// The items of every page of a native list. `path` already has a query.
pub async fn all_pages(client: &Client, path: &str) -> Value {
    let (mut all, mut cursor) = (Vec::new(), String::new());
    for _ in 0..100 {
        let page = client.get(&format!("{path}{cursor}")).await.expect(200);
        all.extend_from_slice(items(&page["data"]));
        match page.get("next_cursor").unwrap().as_str() {
            Some(next) => cursor = format!("&cursor={next}"),
            None => return all.into(),
        }
    }
    panic!("the pages of {path} never end");
}

/// The UUID inside a prefixed id.
pub fn uuid_of(id: &str) -> String {
    let hex = id.rsplit('_').next().unwrap();
    [&hex[..8], &hex[8..12], &hex[12..16], &hex[16..20], &hex[20..]].join("-")
}

/// Asserts that `object` has these fields, whatever others it has.
#[track_caller]
pub fn assert_has(object: &Value, fields: Value) {
    for (name, expected) in fields.as_object().unwrap() {
        assert_eq!(object.get(name), Some(expected), "`{name}` of {object:#}");
    }
}

#[track_caller]
pub fn assert_contains(text: &str, part: &str) {
    assert!(text.contains(part), "{part:?} is not in {text:?}");
}

/// Asserts a prefix and the 32 hex digits of a UUIDv7.
#[track_caller]
pub fn assert_id(id: &Value, prefix: &str) {
    let hex = text(id).strip_prefix(prefix).unwrap_or_default();
    let is_hex = hex.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'a'..=b'f'));
    assert!(is_hex && hex.len() == 32 && &hex[12..13] == "7", "{id} is not a {prefix} id");
}

/// Asserts epoch seconds within the last hour.
#[track_caller]
pub fn assert_recent(time: &Value) {
    let seconds = time.as_i64().unwrap_or_else(|| panic!("{time} is not whole seconds"));
    assert!((now() - 3600..=now() + 1).contains(&seconds), "{time} is not recent");
}

/// Asserts an RFC 3339 time in UTC, and returns it.
#[track_caller]
pub fn utc_time(time: &Value) -> DateTime<Utc> {
    assert!(text(time).ends_with('Z'), "{time} is not in UTC");
    text(time).parse().unwrap()
}

pub trait ExpectInvalid {
    /// Asserts a 422 about the value at `loc`, and returns its message.
    fn expect_invalid(&self, loc: Value) -> String;
}

impl ExpectInvalid for Response {
    #[track_caller]
    fn expect_invalid(&self, loc: Value) -> String {
        let response = self.expect(422);
        let error = &response["detail"][0];
        assert_eq!(error["loc"], loc, "{response}");
        assert!(error["type"].is_string(), "{response}");
        text(&error["msg"]).to_owned()
    }
}

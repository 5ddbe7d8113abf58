//! Shared setup for these tests.

use std::io::Write;
use std::path::PathBuf;

use cablegram_dev_e2e::*;

/// Accepted at registration, and never contacted: the tests' name server does not know it.
pub const UNRESOLVABLE_URL: &str = "https://hooks.example.com/cablegram";

pub const SCOPES: [&str; 5] =
    ["webhooks:read", "webhooks:write", "events:publish", "keys:manage", "audit:read"];

pub const OPERATOR_SCOPES: [&str; 7] = [
    "webhooks:read",
    "webhooks:write",
    "events:publish",
    "keys:manage",
    "audit:read",
    "orgs:manage",
    "catalog:manage",
];

/// An app with no dispatcher.
pub async fn start_api_only() -> App {
    App::builder().dispatchers(0).start().await
}

/// A new key of `org`.
pub async fn key_with(org: &Org, scopes: &[&str]) -> Client {
    let key = org.post("/v1/api-keys", json!({"name": "Test", "scopes": scopes})).await.expect(201);
    org.with_key(key["key"].as_str().unwrap())
}

pub async fn operator_key_with(app: &App, scopes: &[&str]) -> Client {
    let key = app.operator.post("/v1/operator-keys", json!({"name": "Test", "scopes": scopes}));
    app.operator.with_key(text(&key.await.expect(201)["key"]))
}

/// The body of a publish.
pub fn event(data: Value) -> Value {
    json!({"event_type": EVENT_TYPE, "data": data})
}

pub fn now() -> i64 {
    chrono::Utc::now().timestamp()
}

pub async fn count_rows(app: &App, table: &str) -> i64 {
    let sql = format!("SELECT count(*) FROM {table}");
    app.env.sql().await.query_one(&sql, &[]).await.unwrap().get(0)
}

/// Every row of every table, as text. Binary columns read as hex.
pub async fn dump_database(app: &App) -> String {
    let sql = app.env.sql().await;
    let tables = "SELECT tablename::text FROM pg_tables WHERE schemaname = 'public'";
    let mut dump = String::new();
    for table in sql.query(tables, &[]).await.unwrap() {
        let table: &str = table.get(0);
        for row in sql.query(&format!("SELECT t::text FROM {table} t"), &[]).await.unwrap() {
            dump += &format!("{table} {}\n", row.get::<_, &str>(0));
        }
    }
    dump
}

pub fn script(name: &str) -> PathBuf {
    repository().join("crates/dev/e2e/tests/api/scripts").join(name)
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

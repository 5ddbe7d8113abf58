//! The catalog of event types, and their schemas.

use cablegram_dev_e2e::*;

use crate::{assertions::*, setup::*};

const INVOICE: &str = "/v1/event-types/invoice.paid:v-1_a";

fn invoice(data: Value) -> Value {
    json!({"event_type": "invoice.paid:v-1_a", "data": data})
}

#[tokio::test]
async fn the_operator_writes_the_catalog_and_every_key_reads_it() {
    let app = start_api_only().await;
    let org = app.org().await;
    let replica = app.env.start(Program::Api).await;
    let other_replica = replica.client().with_key(&org.key);
    let publish = || other_replica.post("/v1/events", invoice(json!({})));
    publish().await.expect_error(422, "invalid_event_types");

    app.operator.put(INVOICE, json!({"description": "Old"})).await.success();
    app.operator.put(INVOICE, json!({"description": "Paid in full"})).await.success();
    publish().await.expect(202);

    let listed = all_pages(&key_with(&org, &["audit:read"]).await, "/v1/event-types?limit=3").await;
    let names = column(&listed, "name");
    assert_eq!(names.len(), CATALOG.len() + 4);
    for notice in ["failing", "disabled", "recovered"] {
        assert!(names.contains(&format!("cablegram.webhook.{notice}")));
    }
    let position = names.iter().position(|name| name.starts_with("invoice")).unwrap();
    assert_eq!(listed[position]["description"], "Paid in full");

    for name in ["a%20b", "a*", "caf%C3%A9", "cablegram.mine", &"a".repeat(256)] {
        app.operator.put(&format!("/v1/event-types/{name}"), json!({})).await.expect(422);
    }
    app.operator.delete("/v1/event-types/cablegram.webhook.failing").await.expect(422);
    app.operator.put(INVOICE, json!({"descr": ""})).await.expect_invalid(json!(["body", "descr"]));

    app.operator.delete(INVOICE).await.expect(204);
    app.operator.delete(INVOICE).await.expect_error(404, "event_type_not_found");
    org.post("/v1/events", invoice(json!({}))).await.expect_error(422, "invalid_event_types");
    until("the other replica to forget the type", async || publish().await.status == 422).await;
}

#[tokio::test]
async fn data_that_breaks_its_schema_gets_422_with_the_path() {
    let app = start_api_only().await;
    let org = app.org().await;
    let schema = json!({
        "type": "object",
        "required": ["lines"],
        "properties": {"lines": {"type": "array", "items": {"$ref": "#/$defs/line"}}},
        "$defs": {"line": {"properties": {"cents": {"type": "integer"}}}},
    });
    let fields = json!({"schema": schema, "example": {"lines": []}});
    assert_has(&app.operator.put(INVOICE, fields.clone()).await.success(), fields);

    org.post("/v1/events", invoice(json!({"lines": [{"cents": 5}]}))).await.expect(202);
    let bad = invoice(json!({"lines": [{"cents": 5}, {"cents": "5"}]}));
    let single = org.post("/v1/events", bad.clone()).await;
    single.expect_invalid(json!(["body", "data", "lines", 1, "cents"]));
    let batch = org.post("/v1/events/batch", json!({"events": [event(json!({})), bad]})).await;
    batch.expect_invalid(json!(["body", "events", 1, "data", "lines", 1, "cents"]));
    assert_contains(&org.post("/v1/events", invoice(json!({}))).await.text(), "lines");
    assert_eq!(count_rows(&app, "events").await, 1);

    app.operator.put(INVOICE, json!({})).await.success();
    org.post("/v1/events", invoice(json!({}))).await.expect(202);
}

#[tokio::test]
async fn a_schema_fetches_nothing_and_never_backtracks() {
    let app = start_api_only().await;
    let server = Receiver::always(Reply::ok().body("{}")).await;
    let file = app.env.file("schema.json", "{}");

    for schema in [
        json!({"$ref": server.url()}),
        json!({"$ref": format!("file://{}", file.display())}),
        json!({"properties": {"a": {"pattern": r"^(a+)\1$"}}}),
        json!({"type": "no such type"}),
    ] {
        let response = app.operator.put(INVOICE, json!({"schema": schema})).await.expect(422);
        assert_eq!(response["detail"][0]["loc"][1], "schema");
    }
    assert_eq!(server.connections(), 0);
}

//! `cablegram relay`. The fault suite breaks things under it.

use cablegram_dev_e2e::*;

use super::assert_fails;

#[tokio::test]
async fn a_row_with_every_field_arrives_as_it_was_written() {
    let app = App::start().await;
    let org = app.org_with(json!({"name": "Acme", "external_id": "acme"})).await;
    let receiver = Receiver::ok().await;
    let webhook = org.webhook(&receiver.url()).await;
    let outbox = Outbox::new(&app).await;
    let mut relay = outbox.relay().await;

    let data =
        r#"{"z": 1.10, "a": null, "text": "Zoë \u0000 '\"", "big": 12345678901234567890123}"#;
    let insert = format!(
        "INSERT INTO webhook_outbox (org, event_type, data, occurred_at, resource_type, resource_id,
             webhook_id, deliver_at, idempotency_key, external_id, channels)
         VALUES ('acme', '{EVENT_TYPE}', $json${data}$json$, '2026-01-31 10:30+01', 'order', '1042',
             '{}', '2026-02-01 00:00Z', 'paid-1042', 'ours-1', '{{eu}}')",
        webhook.id
    );
    // The second is a repeat, under the row's own key.
    for _ in 0..2 {
        outbox.sql.batch_execute(&insert).await.unwrap();
        outbox.drained().await;
    }
    assert_eq!(outbox.count("true").await, 0);
    assert!(receiver.wait_for(1).await[0].text().contains(data));
    let events = org.get("/v1/events?resource_type=order&resource_id=1042").await.expect(200);
    let [event] = &events["data"].as_array().unwrap()[..] else { panic!("{events}") };
    assert_eq!(event["occurred_at"], 1_769_851_800);
    assert_eq!((&event["external_id"], &event["channels"]), (&json!("ours-1"), &json!(["eu"])));
    assert!(relay.terminate().await.success());
}

#[tokio::test]
async fn a_refused_row_is_set_aside_with_its_reason_and_can_be_tried_again() {
    let app = App::builder().dispatchers(0).start().await;
    let org = app.org_with(json!({"name": "Acme", "external_id": "acme"})).await;
    let outbox = Outbox::new(&app).await;
    let large = |bytes| format!("json_build_object('text', repeat('x', {bytes}))");
    let deep = format!("'{}1{}'", r#"{"a":"#.repeat(500), "}".repeat(500));
    let refused = [
        ("nobody", EVENT_TYPE, "'{}'", "NULL", "org_not_found"),
        ("", EVENT_TYPE, "'{}'", "NULL", "org_not_found"),
        ("acme", "Not.Yet", "'{}'", "NULL", "Not.Yet"),
        ("acme", EVENT_TYPE, "'[]'", "NULL", "object"),
        ("acme", EVENT_TYPE, "'null'", "NULL", "object"),
        ("acme", EVENT_TYPE, &deep, "NULL", "deep"),
        ("acme", EVENT_TYPE, "'{}'", "'infinity'", "occurred_at"),
        ("acme", EVENT_TYPE, &large(1_100_000), "NULL", "payload_too_large"),
        ("acme", EVENT_TYPE, &large(20_000_000), "NULL", "payload_too_large"),
    ];
    for (org, event_type, data, occurred_at, _) in refused {
        let insert = format!(
            "INSERT INTO webhook_outbox (org, event_type, data, occurred_at)
             VALUES ('{org}', '{event_type}', {data}, {occurred_at})"
        );
        outbox.sql.batch_execute(&insert).await.unwrap();
        outbox.insert("acme", [1]).await;
    }
    let mut relay = outbox.relay().await;
    outbox.drained().await;

    let reasons = "SELECT refusal FROM webhook_outbox WHERE refused_at IS NOT NULL ORDER BY id";
    let reasons = outbox.sql.query(reasons, &[]).await.unwrap();
    assert_eq!(reasons.len(), refused.len());
    for (row, (.., expected)) in reasons.iter().zip(refused) {
        assert!(row.get::<_, &str>(0).contains(expected), "{}", row.get::<_, &str>(0));
    }
    let event_count =
        async || org.get("/v1/events").await.expect(200)["data"].as_array().unwrap().len();
    assert_eq!(event_count().await, 9);
    for metric in ["outbox_refused", "relay_refused_total", "relay_published_total"] {
        until(metric, async || relay.metric(&[metric]).await == 9.0).await;
    }

    app.add_event_type("Not.Yet").await;
    outbox.sql.batch_execute("UPDATE webhook_outbox SET refusal = NULL").await.unwrap();
    outbox.drained().await;
    assert_eq!((event_count().await, outbox.count("true").await), (10, 8));
}

/// A gateway before the API, which fails any request with a row of the org `blocked` or `huge`.
async fn gateway() -> Receiver {
    Receiver::scripted(|request| {
        let events = request.json()["events"].as_array().unwrap().clone();
        let has = |org: &str| events.iter().any(|event| event["org"] == org);
        let receipts = vec![json!({"event_id": "cbevt_1"}); events.len()];
        let accepted =
            Reply::status(202).body(json!({"data": receipts, "refused": []}).to_string());
        match () {
            () if has("blocked") => Reply::status(403),
            () if has("huge") => Reply::status(413),
            () if has("misrouted") => Reply::ok().body("{}"),
            () if has("slow") || has("slow too") => accepted.held(),
            () => accepted,
        }
    })
    .await
}

#[tokio::test]
async fn an_org_whose_requests_fail_or_hang_holds_up_no_other_and_loses_nothing() {
    let app = App::builder().dispatchers(0).start().await;
    let (mut outbox, gateway) = (Outbox::new(&app).await, gateway().await);
    outbox.env.set("URL", format!("http://{}", gateway.address()));
    outbox.insert("slow", 0..2000).await;
    for org in ["fine", "blocked", "fine", "huge", "slow too", "blocked", "fine"] {
        outbox.insert(org, 0..2).await;
    }
    let _relay = outbox.relay().await;

    until("the others to pass", async || outbox.count("org = 'fine'").await == 0).await;
    let too_large = "org = 'huge' AND refusal LIKE 'payload_too_large:%'";
    until("the large rows to be set aside", async || outbox.count(too_large).await == 2).await;
    assert_eq!(outbox.count("org = 'blocked' AND refusal IS NULL").await, 4);
    assert_eq!(outbox.count("org LIKE 'slow%'").await, 2002);

    outbox.insert("misrouted", [0]).await;
    let tries = || gateway.requests().iter().filter(|it| it.text().contains("misrouted")).count();
    until("a second try", async || tries() >= 2).await;
    assert_eq!(outbox.count("org = 'misrouted' AND refusal IS NULL").await, 1);
}

#[tokio::test]
async fn a_wrong_setup_ends_it_with_the_cause() {
    let app = App::builder().dispatchers(0).start().await;
    let outbox = Outbox::new(&app).await;
    let key = json!({"name": "Reader", "scopes": ["webhooks:read"]});
    let key = app.operator.post("/v1/operator-keys", key).await.expect(201);
    let relay = async |key: &str, arguments: &[&str]| {
        run(app.cli(key).env("CABLEGRAM_OPS_LISTEN", "127.0.0.1:0").arg("relay").args(arguments))
            .await
    };
    let source = ["--source", &outbox.env.database_url];

    assert_fails(&relay(OPERATOR_KEY, &[]).await, 2, "--source");
    assert_fails(&relay(OPERATOR_KEY, &["--source", "shop"]).await, 2, "postgres://");
    let without_table = ["--source", &app.env.database_url];
    assert_fails(&relay(OPERATOR_KEY, &without_table).await, 2, "--print-schema");
    assert_fails(&relay("wrong", &source).await, 3, "invalid_api_key");
    assert_fails(&relay(text(&key["key"]), &source).await, 3, "events:publish");
    outbox.sql.batch_execute("ALTER TABLE webhook_outbox DROP channels").await.unwrap();
    assert_fails(&relay(OPERATOR_KEY, &source).await, 2, "channels");
}

#[tokio::test]
async fn it_says_what_would_keep_rows_from_being_sent() {
    let app = App::builder().dispatchers(0).start().await;
    let (org, mut outbox) = (app.org().await, Outbox::new(&app).await);
    outbox.env.set("OPERATOR_KEY", &org.key);
    // A built-in role stands in for the user's, as a new one would outlive this database.
    let restrict = "GRANT SELECT, UPDATE, DELETE ON webhook_outbox TO pg_monitor;
                    ALTER TABLE webhook_outbox ENABLE ROW LEVEL SECURITY;
                    CREATE POLICY everything ON webhook_outbox USING (true)";
    outbox.sql.batch_execute(restrict).await.unwrap();
    let mut source = reqwest::Url::parse(&outbox.env.database_url).unwrap();
    source.query_pairs_mut().append_pair("options", "-crole=pg_monitor");
    outbox.env.set("RELAY_SOURCE", source);
    outbox.insert(&org.id, [1]).await;
    outbox.sql.batch_execute("BEGIN; SELECT FROM webhook_outbox FOR UPDATE").await.unwrap();

    let relay = outbox.relay().await;
    relay.wait_for_log("the key is an org's").await;
    relay.wait_for_log("row-level security applies").await;
    relay.wait_for_log("1 rows were sent, but are locked").await;
    outbox.sql.batch_execute("COMMIT").await.unwrap();
    outbox.drained().await;
}

//! Repeating a publish under an idempotency key.

use cablegram_dev_e2e::*;
use futures_util::future::join_all;

use crate::{assertions::*, setup::*};

fn publish(client: &Client, key: &str, body: Value) -> Request {
    client.post("/v1/events", body).header("idempotency-key", key)
}

fn keyed(key: &str, n: usize) -> Value {
    merged(event(json!({"n": n})), json!({"idempotency_key": key}))
}

#[tokio::test]
async fn a_repeat_gets_the_original_response_and_a_different_body_gets_409() {
    let app = start_api_only().await;
    let org = app.org().await;
    org.webhook(UNRESOLVABLE_URL).await;
    let body = event(json!({"n": 1}));

    let first = publish(&org, "k", body.clone()).await.expect(202);
    org.webhook(UNRESOLVABLE_URL).await;
    assert_eq!(publish(&org, "k", body.clone()).await.expect(202), first);

    for change in [
        json!({"data": {"n": 2}}),
        json!({"event_type": "Vendor.Updated"}),
        json!({"resource_id": "v_1"}),
        json!({"occurred_at": 1_747_400_000}),
    ] {
        let changed = publish(&org, "k", merged(body.clone(), change));
        changed.await.expect_error(409, "idempotency_conflict");
    }
    let respaced = format!(r#"{{"event_type":"{EVENT_TYPE}","data":{{"n": 1}}}}"#);
    let respaced = org.request(Method::POST, "/v1/events").body(respaced);
    assert_eq!(respaced.header("idempotency-key", "k").await.expect(202), first);
    let long = publish(&org, &"k".repeat(256), body.clone()).await.expect(422);
    assert_contains(text(&long["detail"][0]["msg"]), "255");
    assert_eq!(count_rows(&app, "events").await, 1);
    assert_eq!(count_rows(&app, "deliveries").await, 1);

    let other_org = app.org().await;
    let theirs = publish(&other_org, "k", body.clone()).await.expect(202);
    assert_ne!(theirs["event_id"], first["event_id"]);

    let expire_keys = "UPDATE idempotency_keys SET expires_at = expires_at - interval '24 hours'";
    app.env.sql().await.batch_execute(expire_keys).await.unwrap();
    assert_ne!(publish(&org, "k", body).await.expect(202)["event_id"], first["event_id"]);
}

#[tokio::test]
async fn the_header_and_a_batch_share_one_namespace() {
    let app = start_api_only().await;
    let org = app.org().await;
    let batch = |events| org.post("/v1/events/batch", json!({"events": events}));
    let single = publish(&org, "a", event(json!({"n": 1}))).await.expect(202);

    let response = batch(vec![keyed("a", 1), keyed("b", 2), keyed("b", 2)]).await.expect(202);
    assert_eq!(response["data"][0], single);
    assert_eq!(response["data"][1], response["data"][2]);
    assert_eq!(publish(&org, "b", event(json!({"n": 2}))).await.expect(202), response["data"][1]);

    for conflicting in [keyed("a", 9), keyed("c", 9)] {
        batch(vec![keyed("c", 3), conflicting]).await.expect_error(409, "idempotency_conflict");
    }
    assert_eq!(count_rows(&app, "events").await, 2);
    publish(&org, "c", event(json!({"n": 4}))).await.expect(202);
}

#[tokio::test]
async fn concurrent_repeats_on_two_replicas_make_one_event() {
    let app = start_api_only().await;
    let org = app.org().await;
    org.webhook(UNRESOLVABLE_URL).await;
    let replica = app.env.start(Program::Api).await;
    let clients = [org.client.clone(), replica.client().with_key(&org.key)];

    for round in 0..10 {
        let key = format!("single-{round}");
        let requests = clients.iter().cycle().take(12);
        let requests = requests.map(|client| publish(client, &key, event(json!({}))).into_future());
        let responses = join_all(requests).await;
        assert!(responses.iter().all(|response| response.expect(202) == responses[0].expect(202)));

        // In opposite orders, which would deadlock if keys were locked as they come.
        let events: Vec<_> = (0..20).map(|n| keyed(&format!("batch-{round}-{n}"), n)).collect();
        let reversed: Vec<_> = events.iter().rev().collect();
        let (forwards, backwards) = tokio::join!(
            clients[0].post("/v1/events/batch", json!({"events": events})),
            clients[1].post("/v1/events/batch", json!({"events": reversed})),
        );
        let (forwards, backwards) = (forwards.expect(202), backwards.expect(202));
        assert!(items(&forwards["data"]).iter().eq(items(&backwards["data"]).iter().rev()));
    }
    assert_eq!(count_rows(&app, "events").await, 210);
    assert_eq!(count_rows(&app, "deliveries").await, 210);
}

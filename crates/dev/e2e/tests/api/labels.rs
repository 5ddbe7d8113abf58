//! A caller's own ids, channels and metadata, on the native routes.

use cablegram_dev_e2e::*;
use tokio::task::JoinSet;

use crate::{assertions::*, setup::*};

#[tokio::test]
async fn channels_narrow_a_fan_out_and_a_recovery() {
    let app = App::start().await;
    let (org, receiver) = (app.org().await, Receiver::ok().await);
    let publish = async |channels: Value| org.publish_with(json!({"channels": channels})).await;
    let missed = publish(json!(["eu"])).await;
    publish(json!(["us"])).await;
    publish(Value::Null).await;
    org.webhook_with(json!({"pull": true})).await;
    let narrow = org.webhook_with(json!({"url": receiver.url(), "channels": ["eu", "uk"]})).await;

    org.post(&narrow.path("/recover"), json!({"since": now() - 600})).await.expect(202);
    until("the recovery", async || count_rows(&app, "recoveries").await == 0).await;
    receiver.wait_for_event(&missed).await;
    assert_eq!(count_rows(&app, "deliveries").await, 1);

    for (channels, count) in [(json!([]), 1), (json!(["us"]), 1), (json!(["us", "uk"]), 2)] {
        let event = org.event(&publish(channels.clone()).await).await;
        assert_eq!((&event["channels"], items(&event["deliveries"]).len()), (&channels, count));
    }
}

#[tokio::test]
async fn an_events_own_id_is_taken_once_across_replicas_until_the_event_is_deleted() {
    let app = start_api_only().await;
    let (org, second) = (app.org().await, app.env.start(Program::Api).await);
    let replicas = [org.clone(), org.at(&second.client())];
    let own = merged(event(json!({})), json!({"external_id": "order/1"}));

    let racing: JoinSet<_> =
        (0..20).map(|n| replicas[n % 2].post("/v1/events", own.clone()).into_future()).collect();
    let mut statuses: Vec<_> = racing.join_all().await.iter().map(|it| it.status).collect();
    statuses.sort_unstable();
    assert_eq!(statuses, [vec![202], vec![409; 19]].concat());
    assert_eq!(org.event("order%2F1").await["external_id"], "order/1");
    app.org().await.post("/v1/events", own.clone()).await.expect(202);

    app.env.sql().await.batch_execute("DELETE FROM events").await.unwrap();
    let keyed = async |body: &Value| {
        org.post("/v1/events", body.clone()).header("idempotency-key", "k").await
    };
    assert_eq!(keyed(&own).await.expect(202), keyed(&own).await.expect(202));
    keyed(&merged(own, json!({"channels": ["eu"]})))
        .await
        .expect_error(409, "idempotency_conflict");

    let twin = merged(event(json!({})), json!({"external_id": "twin"}));
    let batch = org.post("/v1/events/batch", json!({"events": [twin, twin]})).await;
    assert_contains(&batch.expect_error(409, "external_id_taken"), "events[1]");
    org.post("/v1/events", twin).await.expect(202);
}

#[tokio::test]
async fn a_webhooks_own_id_names_it_until_it_is_archived() {
    let app = start_api_only().await;
    let org = app.org_with(json!({"name": "Acme", "metadata": {"plan": "gold"}})).await;
    let id = "7d444840-9dc0-11d1-b245-5ffdce74fad2";
    let fields = json!({"pull": true, "events": ["*"], "secret": SECRET, "external_id": id, "metadata": {"a": "b"}});
    let webhook = org.webhook_with(fields.clone()).await;

    let path = format!("/v1/webhooks/{id}");
    assert_has(
        &org.get(&path).await.expect(200),
        json!({"id": webhook.id, "metadata": {"a": "b"}}),
    );
    assert_eq!(
        org.get(&format!("/v1/org/{}", org.id)).await.expect(200)["metadata"]["plan"],
        "gold"
    );
    app.org().await.get(&path).await.expect(404);
    org.post("/v1/webhooks", fields.clone()).await.expect_error(409, "external_id_taken");
    let too_much = json!({"metadata": {"a": "b".repeat(4096)}});
    org.patch(&path, too_much).await.expect_invalid(json!(["body", "metadata"]));

    org.delete(&path).await.expect(204);
    org.webhook_with(fields).await;
}

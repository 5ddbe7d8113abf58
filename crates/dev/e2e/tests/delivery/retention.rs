//! Old history is deleted, but never what is still open.

use cablegram_dev_e2e::*;

async fn wait_until_deleted(org: &Org, event: &str) {
    let path = format!("/v1/events/{event}");
    until("the event to be deleted", async || org.get(&path).await.status == 404).await;
}

#[tokio::test]
async fn finished_history_is_deleted_and_the_counters_are_updated() {
    let builder = App::builder().set("RETENTION", "2s").set("RETRY_SCHEDULE", "1h");
    let app = builder.dispatchers(2).start().await;
    let org = app.org().await;
    let receiver = Receiver::sequence([500, 200]).await;
    let webhook = org.webhook(&receiver.url()).await;
    let open = org.publish(json!({"kept": true})).await;
    let delivery = org.wait_for_status(&open, "retrying").await;

    let finished = org.publish_many(300).await;
    let unrouted = org.publish_with(json!({"event_type": "Vendor.Updated"})).await;

    receiver.wait_for_events(&finished).await;
    wait_until_deleted(&org, &unrouted).await;
    let only_event = async || org.get("/v1/events").await.expect(200)["data"][1].is_null();
    until("the finished events to be deleted", only_event).await;
    assert_eq!(org.delivery(&open).await, delivery);
    let health = webhook.read().await;
    assert_eq!((&health["delivery_count"], &health["success_rate"]), (&json!(1), &json!(0.0)));
    assert_eq!(org.get(&webhook.path("/deliveries")).await.expect(200)["total"], 1);

    webhook.retry(&delivery).await;
    assert_eq!(receiver.wait_for(302).await[301].json()["data"], json!({"kept": true}));
    wait_until_deleted(&org, &open).await;
    let health = webhook.wait_for("delivery_count", 0).await;
    assert_eq!(health["delivery_success_rate"], Value::Null);
    assert_eq!(webhook.attempts().await, [Value::Null; 0]);
}

#[tokio::test]
async fn a_wide_fan_out_is_deleted_over_several_batches() {
    let mut app = App::builder().set("RETENTION", "1s").dispatchers(0).start().await;
    let (org, sql) = (app.org().await, app.env.sql().await);
    for _ in 0..30 {
        org.webhook_with(json!({"pull": true})).await;
    }
    org.publish_many(200).await;
    let watch = "DELETE FROM queue;
        CREATE TABLE batches (deliveries bigint);
        CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql
            AS 'BEGIN INSERT INTO batches SELECT count(*) FROM gone; RETURN NULL; END';
        CREATE TRIGGER note AFTER DELETE ON deliveries REFERENCING OLD TABLE AS gone EXECUTE FUNCTION note()";
    sql.batch_execute(watch).await.unwrap();

    app.add_dispatcher().await;

    let is_empty = async || org.get("/v1/events").await.expect(200)["data"] == json!([]);
    until("the events to be deleted", is_empty).await;
    let largest: i64 =
        sql.query_one("SELECT max(deliveries) FROM batches", &[]).await.unwrap().get(0);
    assert!((1..=2030).contains(&largest), "{largest}");
}

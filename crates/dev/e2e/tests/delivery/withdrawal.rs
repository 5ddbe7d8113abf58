//! Events that are cancelled or erased, by a call or by their age.

use cablegram_dev_e2e::*;
use chrono::Utc;

const PERSONAL: &str = "ada@example.com";

async fn start() -> App {
    App::builder().set("RETRY_SCHEDULE", "1h").start().await
}

fn cancel(org: &Org, event: &str) -> Request {
    org.post(&format!("/v1/events/{event}/cancel"), json!({}))
}

fn erase(org: &Org, event: &str) -> Request {
    org.delete(&format!("/v1/events/{event}/data"))
}

fn echo(status: u16) -> Reply {
    Reply::status(status).body(PERSONAL).header("x-request-id", PERSONAL)
}

async fn stores_personal_data(app: &App) -> bool {
    let query = "SELECT EXISTS (SELECT FROM attempts a WHERE strpos(a::text, $1) > 0)
                     OR EXISTS (SELECT FROM events WHERE strpos(encode(data, 'escape'), $1) > 0)";
    app.env.sql().await.query_one(query, &[&PERSONAL]).await.unwrap().get(0)
}

/// Returns once all that the recovery queued has been tried.
async fn recover(app: &App, org: &Org, webhook: &Webhook) {
    org.post(&webhook.path("/recover"), json!({"since": 0})).await.expect(202);
    let sql = app.env.sql().await;
    let is_busy = "SELECT FROM recoveries UNION ALL SELECT FROM queue WHERE due_at <= now()";
    until("the recovery to end", async || sql.query(is_busy, &[]).await.unwrap().is_empty()).await;
}

#[tokio::test]
async fn nothing_brings_back_an_event_that_was_cancelled_or_erased() {
    let (app, receiver) = (start().await, Receiver::always(500).await);
    let org = app.org().await;
    let webhook = org.webhook(&receiver.url()).await;
    let soon = Utc::now().timestamp() + 600;
    let mut withdrawn = Vec::new();
    for (withdraw, code) in
        [(cancel as fn(_, &str) -> _, "event_cancelled"), (erase, "event_expunged")]
    {
        let retrying = org.publish(json!({})).await;
        org.wait_for_status(&retrying, "retrying").await;
        for event in [retrying, org.publish_with(json!({"deliver_at": soon})).await] {
            withdraw(&org, &event).await.success();
            withdraw(&org, &event).await.success();
            let delivery = org.delivery(&event).await;
            assert_eq!(
                (text(&delivery["status"]), &delivery["next_attempt_at"]),
                ("cancelled", &Value::Null)
            );
            let retry = webhook.path(&format!("/deliveries/{}/retry", text(&delivery["id"])));
            org.post(&retry, json!({})).await.expect_error(409, code);
            withdrawn.push((event, delivery));
        }
    }
    let kept = org.publish_with(json!({"event_type": "Vendor.Updated"})).await;

    let later = Receiver::ok().await;
    let added = org.webhook_with(json!({"url": later.url(), "events": ["*"]})).await;
    recover(&app, &org, &webhook).await;
    recover(&app, &org, &added).await;

    assert_eq!((receiver.count(), later.event_ids()), (2, vec![kept]));
    for (event, delivery) in withdrawn {
        assert_eq!(org.delivery(&event).await, delivery);
    }
}

#[tokio::test]
async fn cancelling_keeps_the_data_and_what_has_succeeded() {
    let app = start().await;
    let org = app.org().await;
    let (working, broken) = (Receiver::ok().await, Receiver::always(500).await);
    let webhooks = [org.webhook(&working.url()).await, org.webhook(&broken.url()).await];
    let event = org.publish_with(json!({"data": {"n": 1}, "external_id": "mine"})).await;
    for webhook in &webhooks {
        webhook.wait_for("delivery_count", 1).await;
    }

    let answer = cancel(&org, "mine").await.expect(200);

    assert_eq!(answer, json!({"event_id": event, "cancelled_count": 1, "in_flight_count": 0}));
    let shown = org.event(&event).await;
    assert!(shown["cancelled_at"].is_i64() && shown["data"] == json!({"n": 1}), "{shown}");
    assert_eq!([0, 1].map(|n| text(&shown["deliveries"][n]["status"])), ["succeeded", "cancelled"]);
    let log = org.get("/v1/system_audit_log").await.expect(200);
    assert_eq!(log["data"][0]["action"], "event.cancelled");
}

#[tokio::test]
async fn an_attempt_in_flight_is_recorded_without_its_response_and_gets_no_retry() {
    let app = start().await;
    let org = app.org().await;
    for (status, ending) in [(200, "succeeded"), (500, "cancelled")] {
        let receiver = Receiver::always(echo(status).held()).await;
        let webhook = org.webhook(&receiver.url()).await;
        let event = org.publish(json!({"email": PERSONAL})).await;
        receiver.wait_for(1).await;

        let erased = erase(&org, &event).await;
        erased.expect(204);
        assert!(erased.header("cablegram-warning").unwrap().contains("already begun"));
        assert_eq!(cancel(&org, &event).await.expect(200)["in_flight_count"], 1);
        receiver.release();

        let delivery = org.wait_for_status(&event, ending).await;
        assert_eq!(delivery["attempts"][0]["response_status"], status);
        assert!(!stores_personal_data(&app).await);
        webhook.archive().await;
    }
}

#[tokio::test]
async fn an_ordered_webhook_goes_on_past_a_cancelled_event() {
    let (app, receiver) = (start().await, Receiver::sequence([500, 200]).await);
    let org = app.org().await;
    org.webhook_with(json!({"url": receiver.url(), "ordered": true})).await;
    let events = org.publish_many(3).await;
    org.wait_for_status(&events[0], "retrying").await;

    cancel(&org, &events[1]).await.expect(200);
    cancel(&org, &events[0]).await.expect(200);

    org.wait_for_status(&events[2], "succeeded").await;
    assert_eq!(receiver.event_ids(), [&*events[0], &events[2]]);
}

#[tokio::test]
async fn no_request_begins_once_erasing_has_answered() {
    let (app, receiver) = (start().await, Receiver::ok().await);
    let org = app.org().await;
    // A rate limit has the dispatcher claim deliveries ahead of their time.
    org.webhook_with(json!({"url": receiver.url(), "rate_limit": 5})).await;
    let events = org.publish_many(8).await;
    receiver.wait_for(1).await;

    let erasures = events.iter().map(async |event| {
        erase(&org, event).await.expect(204);
        receiver.event_ids().contains(event)
    });
    let had_arrived = futures_util::future::join_all(erasures).await;

    org.wait_for_status(&org.publish(json!({})).await, "succeeded").await;
    assert_eq!(
        Vec::from_iter(events.iter().map(|it| receiver.event_ids().contains(it))),
        had_arrived
    );
    assert!(receiver.requests().iter().rev().skip(1).all(|it| it.json()["data"]["n"].is_u64()));
}

#[tokio::test]
async fn erasing_removes_the_data_and_its_echoes_and_keeps_the_record() {
    let (app, receiver) = (start().await, Receiver::always(echo(200)).await);
    let org = app.org().await;
    let webhook = org.webhook(&receiver.url()).await;
    let event = org.publish_with(json!({"data": {"email": PERSONAL}, "resource_id": "7"})).await;
    org.wait_for_status(&event, "succeeded").await;
    assert!(stores_personal_data(&app).await);

    erase(&org, &event).await.expect(204);

    assert!(!stores_personal_data(&app).await);
    let shown = org.event(&event).await;
    assert_eq!(
        json!([shown["expunged"], shown["data"], shown["resource_id"]]),
        json!([true, {}, "7"])
    );
    assert_eq!(shown["deliveries"][0]["status"], "succeeded");
    assert_eq!(webhook.attempts().await[0]["response_status"], 200);
}

#[tokio::test]
async fn old_data_is_erased_once_no_delivery_needs_it() {
    let builder = App::builder().set("PAYLOAD_RETENTION", "2s").set("RETRY_SCHEDULE", "1h");
    let app = builder.dispatchers(2).start().await;
    let (org, receiver) = (app.org().await, Receiver::sequence([echo(500), echo(200)]).await);
    let webhook = org.webhook(&receiver.url()).await;
    let open = org.publish(json!({"email": PERSONAL})).await;
    let delivery = org.wait_for_status(&open, "retrying").await;

    let finished = org.publish_many(700).await;
    let sql = app.env.sql().await;
    let with_data =
        async || sql.query("SELECT FROM events WHERE data <> '{}'", &[]).await.unwrap().len();
    until("the finished events to be erased", async || with_data().await == 1).await;

    assert!(receiver.requests().iter().all(|request| request.json()["data"] != json!({})));
    assert_eq!(org.delivery(&finished[699]).await["status"], "succeeded");
    assert_eq!(org.delivery(&open).await, delivery);
    webhook.retry(&delivery).await;
    assert_eq!(receiver.wait_for(702).await[701].json()["data"]["email"], PERSONAL);
    until("the last to be erased", async || !stores_personal_data(&app).await).await;
    assert_eq!(webhook.attempts().await.len(), 702);
    assert!(sql.query("TABLE payloads_in_use", &[]).await.unwrap().is_empty());
}

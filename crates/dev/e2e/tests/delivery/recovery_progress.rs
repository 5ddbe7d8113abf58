//! Previewing, following and stopping a recovery.

use cablegram_dev_e2e::*;

use crate::{app_with_retry_schedule, now};

async fn count(org: &Org, webhook: &Webhook, fields: Value) -> Value {
    let request = merged(fields, json!({"dry_run": true}));
    let preview = org.post(&webhook.path("/recover"), request).await.expect(200);
    assert_eq!(preview["exact"], true);
    preview["count"].clone()
}

/// Starts a recovery, and returns its path.
async fn start(org: &Org, webhook: &Webhook, fields: Value) -> String {
    let started = org.post(&webhook.path("/recover"), fields).await.expect(202);
    assert_eq!(started["status"], "running");
    webhook.path(&format!("/recoveries/{}", text(&started["id"])))
}

/// Waits for a field to have this value, and returns the status, total, processed, succeeded and failed.
async fn progress_once(org: &Org, path: &str, field: &str, value: impl Into<Value>) -> Value {
    let value = value.into();
    let read = async || Some(org.get(path).await.expect(200)).filter(|it| it[field] == value);
    let recovery = eventually(&format!("a {field} of {value}"), read).await;
    json!(["status", "total", "processed", "succeeded", "failed"].map(|name| &recovery[name]))
}

#[tokio::test]
async fn a_dry_run_counts_exactly_what_a_recovery_then_sends() {
    let app = app_with_retry_schedule("1h").await;
    let (org, receiver) = (app.org().await, Receiver::ok().await);
    org.publish(json!({"n": 0})).await;
    let filter = json!({"data": {"n": {"$lt": 120}}});
    let webhook = org.webhook_with(json!({"url": receiver.url(), "filter": filter})).await;
    org.wait_for_status(&org.publish(json!({"n": 0})).await, "succeeded").await;
    receiver.set_reply(500);
    org.wait_for_status(&org.publish(json!({"n": 0})).await, "retrying").await;
    assert_eq!(count(&org, &webhook, json!({})).await, 0);

    webhook.update(json!({"enabled": false})).await;
    assert_eq!(count(&org, &webhook, json!({})).await, 1, "the cancelled one counts at once");
    org.publish_many(2100).await;
    org.publish(json!({"n": 1, "large": "x".repeat(5000)})).await;
    webhook.update(json!({"enabled": true})).await;
    assert_eq!(count(&org, &webhook, json!({})).await, 122);
    assert_eq!(count(&org, &webhook, json!({"since": now() - 600})).await, 123);
    assert_eq!(org.get(&webhook.path("/recoveries")).await.expect(200)["data"], json!([]));
    assert_eq!(receiver.count(), 2);

    receiver.set_script(|request| {
        Reply::status(if request.json()["data"]["n"] == 7 { 400 } else { 200 })
    });
    let recovery = start(&org, &webhook, json!({})).await;

    let done = progress_once(&org, &recovery, "status", "completed").await;
    assert_eq!(done, json!(["completed", 122, 122, 121, 1]));
    assert_eq!(receiver.count(), 2 + 122);
    assert_eq!(count(&org, &webhook, json!({})).await, 0);
    assert_eq!(
        org.post(&format!("{recovery}/stop"), json!({})).await.expect(200)["status"],
        "completed"
    );

    receiver.set_reply(200);
    let with_retrying = json!({"include_retrying": true});
    assert_eq!(count(&org, &webhook, with_retrying.clone()).await, 1);
    let recovery = start(&org, &webhook, with_retrying).await;
    assert_eq!(
        progress_once(&org, &recovery, "status", "completed").await,
        json!(["completed", 1, 1, 1, 0])
    );
}

#[tokio::test]
async fn a_recovery_unblocks_an_ordered_webhook_however_much_waits_behind_its_retry() {
    let app = app_with_retry_schedule("1h").await;
    let (org, receiver) = (app.org().await, Receiver::sequence([401, 200]).await);
    let webhook = org.webhook_with(json!({"url": receiver.url(), "ordered": true})).await;
    let events = org.publish_many(80).await;
    org.wait_for_status(&events[0], "retrying").await;

    let recovery = start(&org, &webhook, json!({"include_retrying": true})).await;

    let done = progress_once(&org, &recovery, "status", "completed").await;
    assert_eq!(done, json!(["completed", 1, 1, 1, 0]));
    receiver.wait_for_events(&events).await;
    assert_eq!(receiver.event_ids()[1..], events);
}

#[tokio::test]
async fn a_stopped_recovery_sends_no_more_and_another_sends_the_rest() {
    let app = App::start().await;
    let (org, other) = (app.org().await, app.org().await);
    org.publish_many(300).await;
    let (webhook, range) = (org.webhook_with(json!({"pull": true})).await, json!({"since": 0}));
    let pull = async |max| {
        org.post(&webhook.path("/pull"), json!({"max": max, "wait": 0})).await.expect(200)
    };
    let recovery = start(&org, &webhook, range.clone()).await;
    let pulled = eventually("a delivery", async || pull(1).await["data"].get(0).cloned()).await;
    let result = json!({"receipt": pulled["receipt"], "response_status": 200});
    org.post(&webhook.path("/ack"), json!({"results": [result]})).await.expect(200);
    assert_eq!(
        progress_once(&org, &recovery, "processed", 1).await,
        json!(["running", 300, 1, 1, 0])
    );
    assert_eq!(other.post(&format!("{recovery}/stop"), json!({})).await.status, 404);

    org.post(&format!("{recovery}/stop"), json!({})).await.expect(200);

    assert_eq!(
        progress_once(&org, &recovery, "status", "stopped").await,
        json!(["stopped", 300, 1, 1, 0])
    );
    assert_eq!(pull(100).await["data"], json!([]));
    assert_eq!(count(&org, &webhook, range.clone()).await, 299);

    let receiver = Receiver::ok().await;
    webhook.update(json!({"url": receiver.url(), "pull": false})).await;
    progress_once(&org, &start(&org, &webhook, range).await, "status", "completed").await;
    assert_eq!(receiver.count(), 299);
    let list = org.get(&webhook.path("/recoveries")).await.expect(200);
    assert_eq!([&list["data"][0]["status"], &list["data"][1]["status"]], ["completed", "stopped"]);
}

#[tokio::test]
async fn disabling_stops_a_recovery_and_a_scheduled_event_does_not_keep_one_running() {
    let app = App::start().await;
    let org = app.org().await;
    org.publish_with(json!({"deliver_at": now() + 86_400})).await;
    let webhook = org.webhook_with(json!({"pull": true})).await;
    let recovery = start(&org, &webhook, json!({"since": 0})).await;
    assert_eq!(
        progress_once(&org, &recovery, "status", "completed").await,
        json!(["completed", 1, 1, 0, 0])
    );

    org.publish_many(300).await;
    let late = org.webhook_with(json!({"pull": true})).await;
    let recovery = start(&org, &late, json!({"since": 0})).await;
    progress_once(&org, &recovery, "total", 301).await;
    late.update(json!({"enabled": false})).await;
    progress_once(&org, &recovery, "status", "stopped").await;
}

#[tokio::test]
async fn what_disabling_cancels_is_not_counted_as_sent() {
    let app = App::start().await;
    let org = app.org().await;
    org.publish_many(10).await;
    let webhook = org.webhook_with(json!({"pull": true})).await;
    let recovery = start(&org, &webhook, json!({"since": 0})).await;
    wait_until_all_is_queued(&app).await;

    webhook.update(json!({"enabled": false})).await;
    webhook.update(json!({"enabled": true})).await;

    webhook.wait_for("delivery_count", 10).await;
    let progress = progress_once(&org, &recovery, "status", "stopped").await;
    assert_eq!(progress, json!(["stopped", 10, 0, 0, 0]));
}

#[tokio::test]
async fn stopping_puts_retries_back_on_their_schedule() {
    let app = app_with_retry_schedule("1h").await;
    let (org, receiver) = (app.org().await, Receiver::always(500).await);
    let webhook = org.webhook(&receiver.url()).await;
    let event = org.publish(json!({})).await;
    org.wait_for_status(&event, "retrying").await;
    webhook.update(json!({"pull": true})).await;
    let recovery = start(&org, &webhook, json!({"include_retrying": true})).await;
    wait_until_all_is_queued(&app).await;

    org.post(&format!("{recovery}/stop"), json!({})).await.expect(200);

    let pulled = org.post(&webhook.path("/pull"), json!({"wait": 0})).await.expect(200);
    assert_eq!(pulled["data"], json!([]));
    assert_eq!(org.delivery(&event).await["status"], "retrying");
}

#[tokio::test]
async fn a_recovered_event_is_found_by_the_time_of_its_acceptance() {
    let app = app_with_retry_schedule("none").await;
    let (org, good, bad) = (app.org().await, Receiver::ok().await, Receiver::always(500).await);
    let event = org.publish(json!({})).await;
    let accepted = now();
    until("the next second", async || now() > accepted).await;
    for receiver in [&bad, &good] {
        let webhook = org.webhook(&receiver.url()).await;
        let recovery = start(&org, &webhook, json!({"since": 0})).await;
        progress_once(&org, &recovery, "status", "completed").await;
        let status = if receiver.url() == good.url() { "succeeded" } else { "exhausted" };
        for filter in [format!("status={status}"), format!("webhook_id={}", webhook.id)] {
            let find = async |time: String| org.get(&format!("/v1/events?{filter}&{time}")).await;
            assert!(find(format!("until={accepted}")).await.text().contains(&event), "{filter}");
            let later = find(format!("since={}", accepted + 1)).await;
            assert_eq!(later.expect(200)["data"], json!([]), "{filter}");
        }
    }
}

async fn wait_until_all_is_queued(app: &App) {
    let sql = app.env.sql().await;
    let is_done = async || sql.query("SELECT FROM recoveries", &[]).await.unwrap().is_empty();
    until("the recovery to queue everything", is_done).await;
}

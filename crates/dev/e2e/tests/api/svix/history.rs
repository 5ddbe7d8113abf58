//! Messages after they are sent: long lists, expunging, and recovering.

use cablegram_dev_e2e::*;

use super::{application, send};
use crate::{assertions::*, setup::*};

async fn wait_for_failures(application: &Client, count: usize) {
    until("the failures", async || {
        application.get("/endpoint/a/stats").await.expect(200)["fail"] == count
    })
    .await;
}

#[tokio::test]
async fn a_rare_match_is_found_in_both_directions_across_many_windows() {
    let app = start_api_only().await;
    let org = app.org_with(json!({"name": "Acme", "external_id": "acme"})).await;
    let mut rare = Vec::new();
    for _ in 0..3 {
        rare.insert(0, org.publish_with(json!({"channels": ["rare"]})).await);
        org.publish_many(300).await;
    }
    let page = async |iterator: &Value| {
        let iterator = iterator.as_str().unwrap_or_default();
        let path = format!("/api/v1/app/acme/msg?channel=rare&limit=2&iterator={iterator}");
        app.operator.get(&path).await.expect(200)
    };

    let first = page(&Value::Null).await;
    let last = page(&first["iterator"]).await;
    assert_eq!([column(&first["data"], "id"), column(&last["data"], "id")].concat(), rare);
    assert_eq!((&first["done"], &last["done"]), (&json!(false), &json!(true)));
    assert_eq!(page(&last["prevIterator"]).await["data"], first["data"]);
}

#[tokio::test]
async fn an_expunged_message_is_never_sent_again() {
    let mut app = App::builder().dispatchers(0).start().await;
    let (application, receiver) = (application(&app).await, Receiver::ok().await);
    application.post("/endpoint", json!({"url": receiver.url(), "uid": "a"})).await.expect(201);
    let id = send(&application, json!({"payload": {"passport": "X123456"}})).await;

    application.delete(&format!("/msg/{id}/content")).await.expect(204);
    assert!(!dump_database(&app).await.contains(&hex::encode("X123456")));
    app.add_dispatcher().await;
    until("the delivery to end", async || count_rows(&app, "queue").await == 0).await;
    application
        .post("/endpoint/a/recover", json!({"since": "2026-01-01T00:00:00Z"}))
        .await
        .expect(202);
    until("the recovery", async || count_rows(&app, "recoveries").await == 0).await;

    assert_eq!((count_rows(&app, "queue").await, count_rows(&app, "attempts").await), (0, 1));
    assert_eq!(receiver.count(), 0);
}

#[tokio::test]
async fn recovering_sends_what_failed_without_its_wait_and_nothing_older_than_the_endpoint() {
    let app = App::builder().set("RETRY_SCHEDULE", "1h").start().await;
    let (application, receiver) = (application(&app).await, Receiver::sequence([500, 200]).await);
    let older = send(&application, json!({})).await;
    application.post("/endpoint", json!({"url": receiver.url(), "uid": "a"})).await.expect(201);
    let failed = send(&application, json!({})).await;
    wait_for_failures(&application, 1).await;

    application
        .post("/endpoint/a/recover", json!({"since": "2026-01-01T00:00:00Z"}))
        .await
        .expect(202);
    assert_eq!(receiver.wait_for(2).await[1].header("svix-id"), failed);
    assert_eq!(count_rows(&app, "deliveries").await, 1);

    application.post(&format!("/msg/{older}/endpoint/a/resend"), json!({})).await.expect(202);
    assert_eq!(receiver.wait_for(3).await[2].header("svix-id"), older);
    until("both to have succeeded", async || {
        items(&application.get("/endpoint/a/msg?status=0").await.expect(200)["data"]).len() == 2
    })
    .await;
}

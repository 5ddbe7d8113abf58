//! Which events the portal shows, and finding them.

use cablegram_dev_e2e::*;

use super::{Session, between, link};

#[tokio::test]
async fn events_are_found_by_resource_and_wildcard_over_several_pages() {
    let app = App::builder().dispatchers(0).start().await;
    let org = app.org().await;
    let about = |event_type: &str, id: &str| {
        org.publish_with(
            json!({"event_type": event_type, "resource_type": "order", "resource_id": id}),
        )
    };
    let oldest = about("Vendor.Updated", "A&B").await;
    let others = [about("Assessment.Created", "A&B").await, about("Vendor.Created", "C").await];
    for _ in 0..25 {
        about("Vendor.Created", "A&B").await;
    }
    let session = Session::begin(&app, &link(&org, json!({})).await).await;

    let first = session
        .get("/events?event_type=Vendor.*&resource_type=order&resource_id=A%26B")
        .await
        .text();
    let older =
        between(&first, r#"<footer><a href=""#, "\"").replace("&amp;", "&").replace("&#38;", "&");
    let second = session.get(&format!("/events{older}")).await.text();

    assert!(!first.contains(&oldest) && second.contains(&oldest));
    assert!(others.iter().all(|other| !first.contains(other) && !second.contains(other)));
}

#[tokio::test]
async fn a_scheduled_event_is_neither_shown_nor_retried_before_its_time() {
    let app = App::builder().dispatchers(0).start().await;
    let org = app.org().await;
    let webhook = org.webhook_with(json!({"pull": true})).await;
    let later =
        json!({"deliver_at": chrono::Utc::now().timestamp() + 20 * 86_400, "resource_id": "1"});
    let erased = org.publish_with(later.clone()).await;
    org.delete(&format!("/v1/events/{erased}/data")).await.expect(204);
    let (event, cancelled) = (org.publish_with(later.clone()).await, org.publish_with(later).await);
    org.post(&format!("/v1/events/{cancelled}/cancel"), json!({})).await.expect(200);
    let session = Session::begin(&app, &link(&org, json!({})).await).await;
    let webhook_page = format!("/webhooks/{}", webhook.id);
    let is_shown = async |event: &str| {
        let mut is_listed = false;
        for query in
            ["", "status=queued", "status=cancelled", "event_type=Vendor.*", "resource_id=1"]
        {
            is_listed |= session.get(&format!("/events?{query}")).await.text().contains(event);
        }
        is_listed
            || session.get(&webhook_page).await.text().contains(event)
            || session.get(&format!("/events/{event}")).await.status != 404
            || session.get(&format!("/events?id={event}")).await.status == 303
    };

    assert!(!is_shown(&event).await && !is_shown(&cancelled).await);
    let delivery = org.delivery(&event).await;
    let retry = format!("{webhook_page}/deliveries/{}/retry", text(&delivery["id"]));
    assert_eq!(session.submit(&webhook_page, &retry, "").await.status, 404);
    assert_eq!(org.delivery(&event).await, delivery);
    webhook.retry(&delivery).await;

    let pass_time = "UPDATE events SET deliver_at = deliver_at - interval '21 days',
                                       cancelled_at = cancelled_at - interval '21 days'";
    app.env.sql().await.batch_execute(pass_time).await.unwrap();
    assert!(is_shown(&event).await && !is_shown(&cancelled).await && !is_shown(&erased).await);
}

#[tokio::test]
async fn an_erased_event_says_so_and_offers_no_retry() {
    let app = App::builder().dispatchers(0).start().await;
    let org = app.org().await;
    org.webhook_with(json!({"pull": true})).await;
    let path = format!("/events/{}", org.publish(json!({})).await);
    let session = Session::begin(&app, &link(&org, json!({})).await).await;
    assert!(session.get(&path).await.text().contains("Retry now"));

    org.delete(&format!("/v1{path}/data")).await.expect(204);

    let page = session.get(&path).await.text();
    assert!(page.contains("have been erased") && !page.contains("Retry now"));
}

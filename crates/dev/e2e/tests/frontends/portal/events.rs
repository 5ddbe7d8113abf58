//! Which events the portal shows, and finding them.

use cablegram_dev_e2e::*;

use super::browser::{Browser, field};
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

#[tokio::test]
async fn the_list_shows_each_events_outcome_and_filters_by_it() {
    let app = App::builder().set("RETRY_SCHEDULE", "none").start().await;
    let (org, ok, gone) = (app.org().await, Receiver::ok().await, Receiver::always(410).await);
    let broken = Receiver::always(500).await;
    let unsent = org.publish(json!({})).await;
    org.webhook(&ok.url()).await;
    let succeeded = org.publish(json!({})).await;
    org.wait_for_status(&succeeded, "succeeded").await;
    let failing = [org.webhook(&gone.url()).await, org.webhook(&broken.url()).await];
    org.webhook_with(json!({"pull": true})).await;
    let mixed = org.publish(json!({})).await;
    for webhook in &failing {
        webhook.wait_for("delivery_count", 1).await;
    }
    let session = Session::begin(&app, &link(&org, json!({})).await).await;
    let row = async |event: &str| {
        between(&session.get("/events").await.text(), event, "</tr>").to_owned()
    };
    until("the success", async || row(&mixed).await.contains("1 succeeded")).await;

    assert!(row(&mixed).await.contains("2 failed") && row(&mixed).await.contains("1 pending"));
    assert!(row(&succeeded).await.contains("Succeeded") && row(&unsent).await.contains("Not sent"));
    for (filter, expected) in [
        ("outcome=failed", [0, 0, 1]),
        ("outcome=failed&event_type=Vendor.*", [0, 0, 1]),
        ("outcome=succeeded", [0, 1, 1]),
        ("outcome=pending", [0, 0, 1]),
        ("outcome=unsent&event_type=Vendor.Created", [1, 0, 0]),
        ("outcome=retrying", [0, 0, 0]),
    ] {
        let page = session.get(&format!("/events?{filter}")).await.text();
        let listed =
            [&unsent, &succeeded, &mixed].map(|id| page.matches(&format!("/events/{id}")).count());
        assert_eq!(listed, expected, "{filter}");
    }
}

#[tokio::test]
async fn times_are_shown_and_entered_in_the_readers_zone_or_in_utc() {
    let (app, browser) = tokio::join!(App::builder().dispatchers(0).start(), Browser::start());
    let org = app.org().await;
    let event = org.publish(json!({})).await;
    browser.open(&link(&org, json!({})).await).await;
    browser.press("Events").await;
    let minute_shown = async || {
        browser.string("document.querySelector('time').innerText.match(/:(..):/)[1]").await
    };
    let local_minute: i32 = minute_shown().await.parse().unwrap();

    // On the reader's clock, which is five and a half hours ahead.
    for (label, minutes, is_listed) in
        [("Until", -10, false), ("Until", 1, true), ("Since", -10, true)]
    {
        let time = (chrono::Utc::now() + chrono::TimeDelta::minutes(330 + minutes))
            .format("%FT%R")
            .to_string();
        browser.evaluate(&format!("({}).value = '{time}'", field(label))).await;
        browser.press("Filter").await;
        assert_eq!(browser.text().await.contains(&event), is_listed, "{label} {minutes}");
        assert_eq!(browser.value(label).await, time);
    }

    browser.click("UTC").await;
    browser.press("Filter").await;
    browser.assert_shows("Since (UTC)").await;
    assert_eq!((minute_shown().await.parse::<i32>().unwrap() + 30) % 60, local_minute);
}

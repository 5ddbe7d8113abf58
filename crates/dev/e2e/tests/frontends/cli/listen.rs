//! `cablegram listen`: forwarding events to a local server.

use cablegram_dev_e2e::{App, Proxy, Receiver, free_port, json};

use super::Shell;
use crate::background::Background;

#[tokio::test]
async fn events_are_forwarded_signed_through_an_outage_until_ctrl_c() {
    let app = App::builder().set("RETRY_SCHEDULE", "100ms").start().await;
    let (org, receiver) = (app.org().await, Receiver::sequence([500, 204]).await);
    let network = Proxy::to(app.url().replace("http://", "")).await;
    let line = format!(
        "listen --forward-to {} --events Vendor.* --api {}",
        receiver.url(),
        network.address()
    );
    let mut listen = Background::spawn(&mut Shell::new(&app, &org.key).command(&line));
    let verifier = standardwebhooks::Webhook::new(&listen.after("Signing secret:").await).unwrap();

    org.publish_with(json!({"event_type": "Assessment.Created"})).await;
    let event = org.publish(json!({"name": "Zoë"})).await;
    let delivery = org.wait_for_status(&event, "succeeded").await;
    let mut statuses: Vec<_> = delivery["attempts"]
        .as_array()
        .unwrap()
        .iter()
        .map(|a| a["response_status"].as_u64())
        .collect();
    statuses.sort();
    assert_eq!(statuses, [Some(204), Some(500)]);
    assert_eq!(receiver.event_ids(), [event.as_str(); 2]);
    for request in receiver.requests() {
        verifier.verify(&request.body, &request.headers).unwrap();
        assert_eq!(request.header("content-type"), "application/json");
    }
    listen.after(&format!("Vendor.Created  {event}  204")).await;

    network.cut();
    listen.after("Reconnecting").await;
    network.restore();
    receiver.wait_for_event(&org.publish(json!({})).await).await;

    listen.interrupt().await;
    assert_eq!(org.get("/v1/webhooks").await.expect(200)["data"], json!([]));
}

#[tokio::test]
async fn a_receiver_that_is_down_is_reported_and_recorded() {
    let app = App::builder().dispatchers(0).start().await;
    let org = app.org().await;
    let line = format!("listen --forward-to localhost:{}/hook", free_port().unwrap());
    let mut listen = Background::spawn(&mut Shell::new(&app, &org.key).command(&line));
    listen.after("Signing secret:").await;

    let event = org.publish(json!({})).await;
    assert!(listen.after(&event).await.starts_with("no answer"));
    assert_eq!(org.wait_for_attempts(&event, 1).await["attempts"][0]["response_status"], 502);

    let webhook = org.delivery(&event).await["webhook_id"].as_str().unwrap().to_owned();
    org.delete(&format!("/v1/webhooks/{webhook}")).await.expect(204);
    assert_eq!(listen.exit_code().await, Some(4), "{}", listen.output());
}

#[tokio::test]
async fn requests_follow_the_default_format() {
    let app = App::builder().dispatchers(0).start().await;
    let (org, receiver) = (app.org().await, Receiver::ok().await);
    Shell::operator(&app).text("formats make-default github").await;
    let line = format!("listen --forward-to {}", receiver.url());
    let mut listen = Background::spawn(&mut Shell::new(&app, &org.key).command(&line));
    listen.after("Signing secret:").await;

    let event = org.publish(json!({"n": 1})).await;

    listen.after(&format!("Vendor.Created  {event}  200")).await;
    let request = receiver.wait_for(1).await.remove(0);
    assert_eq!((request.text(), request.header("x-github-delivery")), (r#"{"n":1}"#, &*event));
}

//! A dispatcher that dies or freezes with a request in flight.

use std::time::Duration;

use cablegram_dev_e2e::*;

const ATTEMPT_TIMEOUT: Duration = Duration::from_secs(4);

/// Starts a dispatcher's only request, freezes it there, and starts a second dispatcher.
async fn freeze_in_flight(receiver: &Receiver) -> (App, Org, String) {
    let builder = App::builder().set("ATTEMPT_TIMEOUT", format!("{ATTEMPT_TIMEOUT:?}"));
    let mut app = builder.set("RETRY_SCHEDULE", "1h").start().await;
    let org = app.org().await;
    org.webhook(&receiver.url()).await;
    let event = org.publish(json!({})).await;
    receiver.wait_for(1).await;
    app.dispatchers[0].freeze();
    app.add_dispatcher().await;
    (app, org, event)
}

#[tokio::test]
async fn a_dead_dispatchers_delivery_is_sent_again_when_its_lease_expires() {
    let receiver = Receiver::sequence([Reply::ok().held(), Reply::ok()]).await;
    let (mut app, org, event) = freeze_in_flight(&receiver).await;

    app.dispatchers[0].kill().await;

    org.wait_for_status(&event, "succeeded").await;
    let [first, second] = &receiver.requests()[..] else { panic!("not two requests") };
    assert_eq!(first.body, second.body);
    let expected = ATTEMPT_TIMEOUT..2 * ATTEMPT_TIMEOUT + Duration::from_secs(10);
    assert!(expected.contains(&(second.at - first.at)), "after {:?}", second.at - first.at);
}

#[tokio::test]
async fn a_late_result_never_overwrites_a_newer_state() {
    let receiver = Receiver::sequence([Reply::status(500).held(), Reply::ok()]).await;
    let (mut app, org, event) = freeze_in_flight(&receiver).await;
    receiver.release();
    org.wait_for_status(&event, "succeeded").await;

    let resumed = &mut app.dispatchers[0];
    resumed.resume();
    until("the late result", async || resumed.metric(&["late_results"]).await == 1.0).await;

    let delivery = org.delivery(&event).await;
    assert_eq!(
        (&delivery["status"], &delivery["next_attempt_at"]),
        (&json!("succeeded"), &Value::Null)
    );
    assert_eq!(receiver.count(), 2);
}

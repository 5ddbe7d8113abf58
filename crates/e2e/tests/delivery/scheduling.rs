//! Events with a `deliver_at`.

use cablegram_e2e::*;

use crate::now;

#[tokio::test]
async fn an_event_is_not_sent_before_its_time_even_across_a_restart() {
    let mut app = App::start().await;
    let org = app.org().await;
    let receiver = Receiver::ok().await;
    org.webhook(&receiver.url()).await;
    let (soon, tomorrow) = (now() + 3, now() + 86_400);

    let scheduled = org.publish_with(json!({"deliver_at": soon})).await;
    let distant = org.publish_with(json!({"deliver_at": tomorrow})).await;
    assert!(app.dispatchers[0].terminate().await.success());
    app.dispatchers[0].restart().await;
    let overdue = org.publish_with(json!({"deliver_at": now() - 60})).await;

    receiver.wait_for_event(&overdue).await;
    let request = receiver.wait_for_event(&scheduled).await;
    assert!(request.header("webhook-timestamp").parse::<u64>().unwrap() >= soon);
    let waiting = org.delivery(&distant).await;
    assert_eq!(
        (&waiting["status"], &waiting["next_attempt_at"]),
        (&json!("queued"), &json!(tomorrow))
    );
    assert_eq!(receiver.count(), 2);
}

//! Webhooks of different orgs on one host, which take turns at its connections.

use cablegram_dev_e2e::*;

use crate::checks::*;

async fn org_at(app: &App, receiver: &Receiver) -> Org {
    let org = app.org().await;
    org.webhook(&receiver.url()).await;
    org
}

/// A busy machine then lets no connection expire between two requests.
fn kept_alive(status: u16) -> Reply {
    Reply::status(status).header("keep-alive", "timeout=60")
}

#[tokio::test]
async fn an_idle_connection_serves_another_org() {
    let app = without_retries().start().await;
    for protocols in EACH_PROTOCOL {
        let receiver = Receiver::tls(&app.env.ca.issue("127.0.0.1"), protocols).await;
        let mut orgs = 0;
        // On a busy machine a connection may be retired before its second use.
        until("a connection to be used again", async || {
            orgs += 1;
            assert_succeeded(&next_attempt(&org_at(&app, &receiver).await).await);
            receiver.connections() < orgs
        })
        .await;
    }
}

#[tokio::test]
async fn a_connection_that_carried_a_refusal_stays_with_its_webhook() {
    let app = without_retries().start().await;
    let receiver = Receiver::always(kept_alive(400)).await;
    let orgs = [org_at(&app, &receiver).await, org_at(&app, &receiver).await];

    for org in orgs.iter().cycle().take(4) {
        next_attempt(org).await;
    }

    assert_eq!((receiver.count(), receiver.connections()), (4, 2));
}

#[tokio::test]
async fn an_http2_connection_with_a_request_serves_no_other_org() {
    let app = without_retries().start().await;
    let receiver = Receiver::tls(&app.env.ca.issue("127.0.0.1"), &["h2"]).await;
    receiver.set_reply(Reply::ok().held());
    let event = org_at(&app, &receiver).await.publish(json!({})).await;
    receiver.wait_for_event(&event).await;
    receiver.set_reply(200);

    assert_succeeded(&next_attempt(&org_at(&app, &receiver).await).await);

    assert_eq!(receiver.connections(), 2);
}

//! Replacing every process under load, as Kubernetes does in an upgrade.

use std::cell::{Cell, RefCell};
use std::time::Duration;

use cablegram_dev_e2e::*;
use futures_util::future::join_all;

const PUBLISHERS: usize = 4;
const EVENTS_BETWEEN_STEPS: usize = 60;

#[tokio::test]
async fn nothing_is_lost_or_sent_twice() {
    let mut app = App::builder().set("ATTEMPT_TIMEOUT", "1m").dispatchers(2).start().await;
    let org = app.org().await;
    // Slow enough that a dispatcher always has requests in flight when it is told to stop.
    let receiver = Receiver::always(Reply::ok().after(Duration::from_millis(100))).await;
    let webhook = org.webhook(&receiver.url()).await;
    let load = Load {
        api: RefCell::new(org.client.clone()),
        accepted: RefCell::default(),
        is_stopped: Cell::new(false),
    };

    let upgrade = async {
        for replica in 0..app.dispatchers.len() {
            let mut old = std::mem::replace(
                &mut app.dispatchers[replica],
                app.env.start(Program::Dispatcher).await,
            );
            load.wait_for_deliveries(&receiver).await;
            assert!(old.terminate().await.success());
        }
        let mut old = std::mem::replace(&mut app.api, app.env.start(Program::Api).await);
        // The old replica is told to stop while it still has requests.
        old.signal(Signal::SIGTERM);
        load.api.replace(app.api.client().with_key(&org.key));
        assert!(old.exit().await.success());
        load.wait_for_deliveries(&receiver).await;
        load.is_stopped.set(true);
    };
    tokio::join!(upgrade, join_all((0..PUBLISHERS).map(|publisher| load.publish(publisher))));

    let (api, mut accepted) = (load.api.into_inner(), load.accepted.into_inner());
    receiver.wait_for_events(&accepted).await;
    for dispatcher in &mut app.dispatchers {
        assert!(dispatcher.terminate().await.success());
    }
    let mut received = receiver.event_ids();
    received.sort();
    accepted.sort();
    assert_eq!(received, accepted);
    // Every result was recorded too, so no lease is left to expire into a second request.
    assert_eq!(api.get(&webhook.path("")).await.expect(200)["delivery_count"], accepted.len());
}

struct Load {
    api: RefCell<Client>,
    accepted: RefCell<Vec<String>>,
    is_stopped: Cell<bool>,
}

impl Load {
    /// Publishes like a careful client, which repeats a request whose connection was closed.
    async fn publish(&self, publisher: usize) {
        for number in (0..).take_while(|_| !self.is_stopped.get()) {
            let response = eventually("an API to respond", async || {
                let request = self
                    .api
                    .borrow()
                    .post("/v1/events", json!({"event_type": EVENT_TYPE, "data": {}}));
                request
                    .header("Idempotency-Key", &format!("{publisher}-{number}"))
                    .try_send()
                    .await
                    .ok()
            });
            let event_id = response.await.expect(202)["event_id"].as_str().unwrap().to_owned();
            self.accepted.borrow_mut().push(event_id);
        }
    }

    async fn wait_for_deliveries(&self, receiver: &Receiver) {
        let goal = self.accepted.borrow().len() + EVENTS_BETWEEN_STEPS;
        receiver.wait_for(goal).await;
    }
}

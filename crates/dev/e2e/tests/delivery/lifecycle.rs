//! Starting before the servers are up, and shutting down gracefully.

use cablegram_dev_e2e::*;

use crate::sorted;

#[tokio::test]
async fn both_services_start_while_postgresql_and_rabbitmq_are_down() {
    let mut env = Environment::new().await;
    let (database, broker) = (env.proxy_database().await, env.proxy_broker().await);
    database.cut();
    broker.cut();

    let (mut api, mut dispatcher) = (env.spawn(Program::Api), env.spawn(Program::Dispatcher));

    for service in [&mut api, &mut dispatcher] {
        let ops = service.ops().await;
        assert_eq!(ops.get("/healthz").await.status, 200);
        assert_eq!(ops.get("/readyz").await.status, 503);
    }

    database.restore();
    let mut app = App::from_services(env, api, vec![dispatcher]).await;
    let org = app.org().await;
    let receiver = Receiver::ok().await;
    org.webhook(&receiver.url()).await;
    receiver.wait_for_event(&org.publish(json!({})).await).await;

    broker.restore();
    until("jobs to arrive through the broker", async || {
        org.publish(json!({})).await;
        app.dispatchers[0].metric(&["broker_jobs_received"]).await > 0.0
    })
    .await;
}

#[tokio::test]
async fn sigterm_ends_a_service_that_is_still_waiting_for_postgresql() {
    let mut env = Environment::new().await;
    let (database, broker) = (env.proxy_database().await, env.proxy_broker().await);
    database.blackhole();
    broker.blackhole();

    for program in [Program::Api, Program::Dispatcher] {
        let mut service = env.spawn(program);
        service.ops().await.get("/healthz").await;
        assert!(service.terminate().await.success());
    }
}

#[tokio::test]
async fn sigterm_finishes_what_is_in_flight_and_leaves_the_rest_to_others() {
    // A lease outlasts the test, so whatever the dispatcher kept would never arrive.
    let mut app = App::builder().set("ATTEMPT_TIMEOUT", "5m").start().await;
    let org = app.org().await;
    let receiver = Receiver::always(Reply::ok().held()).await;
    let webhook = org.webhook(&receiver.url()).await;
    let events = org.publish_many(300).await;
    receiver.wait_for(1).await;

    let dispatcher = &mut app.dispatchers[0];
    dispatcher.signal(Signal::SIGTERM);
    dispatcher.wait_for_log("shutting down").await;
    receiver.release();

    assert!(dispatcher.exit().await.success());
    assert!(receiver.count() < 300);
    assert_eq!(webhook.read().await["delivery_count"], receiver.count());
    app.add_dispatcher().await;
    webhook.wait_for("delivery_count", 300).await;
    assert_eq!(sorted(receiver.event_ids()), sorted(events));
}

#[tokio::test]
async fn sigterm_lets_the_api_finish_a_publish_in_progress() {
    let mut app = App::builder().set("DATABASE_TIMEOUT", "2m").dispatchers(0).start().await;
    let org = app.org().await;
    let lock = crate::overload::block_publishing(&app).await;
    let publish = tokio::spawn(
        org.post("/v1/events", json!({"event_type": EVENT_TYPE, "data": {}})).try_send(),
    );
    crate::overload::wait_for_blocked_publish(&app).await;

    app.api.signal(Signal::SIGTERM);
    app.api.wait_for_log("shutting down").await;
    drop(lock);

    publish.await.unwrap().unwrap().expect(202);
    assert!(app.api.exit().await.success());
}

//! `AMQP_URL=none`, with two services and with `cablegram serve`.

use std::future::poll_fn;

use cablegram_dev_e2e::*;
use tokio_postgres::{AsyncMessage, NoTls};

use crate::{deliver_one, deliver_through_broker, wait_for_metric};

/// With so rare a sweep, only a job gets an event delivered.
async fn environment() -> Environment {
    let mut env = Environment::new().await;
    env.set("AMQP_URL", "none");
    env.set("SWEEP_INTERVAL", "1h");
    env
}

#[tokio::test]
async fn notifications_carry_jobs_of_any_size_to_several_dispatchers() {
    let mut app = App::builder().dispatchers(2).start_in(environment().await).await;
    deliver_through_broker(&mut app).await;
    let (org, receiver) = (app.org().await, Receiver::ok().await);
    org.webhook(&receiver.url()).await;

    let events = org.publish_many(1000).await;

    receiver.wait_for_events(&events).await;
    assert_eq!(receiver.count(), 1000);
    assert_eq!(app.api.metric(&["cablegram_broker_jobs_dropped_total"]).await, 0.0);
    let report = run(command("cablegram").envs(app.env.variables()).arg("doctor")).await;
    assert!(report.stdout.contains("notifications arrive"), "{report:?}");
}

#[tokio::test]
async fn a_dispatcher_ignores_strange_notifications_and_listens_again_after_losing_its_connection()
{
    let mut app = App::builder().start_in(environment().await).await;
    deliver_through_broker(&mut app).await;
    let (sql, dispatcher) = (app.env.sql().await, &mut app.dispatchers[0]);
    sql.batch_execute("NOTIFY cablegram_jobs, 'hello!'").await.unwrap();
    wait_for_metric(dispatcher, &["cablegram_broker_garbage_messages_total"]).await;

    let cut = "SELECT pg_terminate_backend(pid) FROM pg_stat_activity
               WHERE datname = current_database() AND query ~ 'LISTEN cablegram_jobs$|^SELECT current_setting\\S+ = .on. AS is_read_only$'";
    assert_eq!(sql.query(cut, &[]).await.unwrap().len(), 1);
    dispatcher.wait_for_log("the sweep finds deliveries meanwhile").await;

    deliver_through_broker(&mut app).await;
}

#[tokio::test]
async fn a_signal_for_long_polls_goes_out_as_a_notification() {
    let app = App::builder().dispatchers(0).start_in(environment().await).await;
    let (other, org) = (app.env.start(Program::Api).await, app.org().await);
    let webhook = org.webhook_with(json!({"pull": true})).await;
    let poll = org.at(&other.client()).post(&webhook.path("/pull"), json!({"wait": 25}));
    let poll = tokio::spawn(poll.into_future());
    other.wait_for_log("long polls get signals").await;
    let (client, mut connection) =
        tokio_postgres::connect(&app.env.database_url, NoTls).await.unwrap();
    let signal = tokio::spawn(poll_fn(move |context| connection.poll_message(context)));
    client.batch_execute("LISTEN cablegram_pulls").await.unwrap();

    let event = org.publish(json!({})).await;

    assert!(poll.await.unwrap().text().contains(&event));
    until("a notification", async || signal.is_finished()).await;
    assert!(matches!(signal.await.unwrap(), Some(Ok(AsyncMessage::Notification(_)))));
}

#[tokio::test]
async fn serve_runs_both_services_and_finishes_its_attempts_before_it_stops() {
    let env = environment().await;
    let both = env.spawn(Program::Serve);
    let mut app = App::from_services(env, both, Vec::new()).await;
    deliver_one(&app).await;
    for counter in ["cablegram_events_accepted_total", "cablegram_attempts_total"] {
        assert_eq!(app.api.metric(&[counter]).await, 1.0);
    }
    let slow = Receiver::always(Reply::ok().after(std::time::Duration::from_secs(1))).await;
    let org = app.org().await;
    org.webhook(&slow.url()).await;
    let event = org.publish(json!({})).await;
    slow.wait_for(1).await;

    assert!(app.api.terminate().await.success());

    app.api.restart().await;
    assert_eq!(org.delivery(&event).await["status"], "succeeded");
}

#[tokio::test]
async fn serve_also_works_with_rabbitmq() {
    let env = Environment::new().await;
    let both = env.spawn(Program::Serve);
    let mut app = App::from_services(env, both, Vec::new()).await;
    for role in ["publisher", "consumer"] {
        wait_for_metric(&mut app.api, &["cablegram_broker_connected", role]).await;
    }
    deliver_one(&app).await;
    wait_for_metric(&mut app.api, &["cablegram_broker_jobs_received_total"]).await;
}

#[tokio::test]
async fn serve_ends_when_either_service_cannot_start() {
    let holder = Receiver::ok().await;
    let taken = holder.address();
    for (setting, value) in
        [("LISTEN", taken.to_string()), ("EXTRA_CA_FILE", "/no/such/file".into())]
    {
        let mut env = environment().await;
        env.set(setting, value);
        let mut both = env.spawn(Program::Serve);
        assert!(!both.exit().await.success());
        assert!(both.log().contains(&format!("CABLEGRAM_{setting}")), "{}", both.log());
    }
}

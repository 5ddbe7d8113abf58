//! Running Cablegram in production: deployment files, telemetry, TLS, poolers, keys and upgrades.

#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used)]

mod backup;
mod chores;
mod databases;
mod deploy_files;
mod key_rotation;
mod load_balancers;
mod logs;
mod metrics;
mod pgbouncer;
mod queue;
mod rolling_restart;
mod scale;
mod startup;
mod tls;
mod traces;
mod without_broker;

use cablegram_dev_e2e::*;

/// Publishes an event for a new org, and waits until history says that it arrived.
async fn deliver_one(app: &App) {
    let (org, receiver) = (app.org().await, Receiver::ok().await);
    org.webhook(&receiver.url()).await;
    let event = org.publish(json!({})).await;
    org.wait_for_status(&event, "succeeded").await;
    assert_eq!(receiver.event_ids(), [event]);
}

/// Like [`deliver_one`], and also waits for the event's job to have passed through RabbitMQ.
async fn deliver_through_broker(app: &mut App) {
    wait_for_broker(app).await;
    deliver_one(app).await;
    wait_for_metric(&mut app.dispatchers[0], &["cablegram_broker_jobs_received_total"]).await;
}

/// Readiness does not wait for RabbitMQ, so a test that needs it does.
async fn wait_for_broker(app: &mut App) {
    wait_for_metric(&mut app.api, &["cablegram_broker_connected"]).await;
    wait_for_metric(&mut app.dispatchers[0], &["cablegram_broker_connected", "consumer"]).await;
}

async fn wait_for_metric(service: &mut Service, parts: &[&str]) {
    until(&format!("{parts:?} to rise above 0"), async || service.metric(parts).await > 0.0).await;
}

fn read(path: &str) -> String {
    std::fs::read_to_string(repository().join(path)).unwrap()
}

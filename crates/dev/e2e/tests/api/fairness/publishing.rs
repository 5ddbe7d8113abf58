//! The publish queue, and the memory for request bodies.

use cablegram_dev_e2e::*;
use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;
use tokio::task::JoinSet;

use super::stalls::*;
use crate::{assertions::*, setup::*};

fn data_of_size(bytes: usize) -> Value {
    json!({"text": "x".repeat(bytes)})
}

/// Floods the queue with `body` while its commits hang, until it is refused.
async fn neighbour_publishes_beside_a_flood(ordered_webhooks: usize, path: &str, body: Value) {
    let app = patient_api().start().await;
    let (noisy, quiet) = (app.org().await, app.org().await);
    for _ in 0..ordered_webhooks {
        noisy.webhook_with(json!({"pull": true, "ordered": true})).await;
    }
    quiet.webhook(UNRESOLVABLE_URL).await;
    let lock = hold(
        &app,
        &format!(
            "SELECT FROM webhook_positions WHERE org_id = '{}' FOR UPDATE",
            uuid_of(&noisy.id)
        ),
    )
    .await;
    let body = body.to_string();
    let publish = || noisy.request(Method::POST, path).body(body.as_str()).into_future();
    let mut flood: JoinSet<_> = (0..45).map(|_| publish()).collect();

    let refusal = flood.join_next().await.unwrap().unwrap();
    quiet.publish(json!({})).await;
    quiet.publish(data_of_size(600_000)).await;
    assert_contains(&refusal.expect_error(503, "overloaded"), "the limit of");

    drop(lock);
    assert!(flood.join_all().await.iter().any(|response| response.status == 202));
}

#[tokio::test]
async fn a_flood_of_large_events_leaves_a_neighbour_its_publishes() {
    neighbour_publishes_beside_a_flood(1, "/v1/events", event(data_of_size(1_000_000))).await;
}

#[tokio::test]
async fn a_flood_of_wide_fan_outs_leaves_a_neighbour_its_publishes() {
    let batch = json!({"events": vec![event(json!({})); 100]});
    neighbour_publishes_beside_a_flood(20, "/v1/events/batch", batch).await;
}

#[tokio::test]
async fn a_lock_held_on_another_replica_stalls_only_its_own_org() {
    let app = patient_api().start().await;
    let (noisy, quiet) = (app.org().await, app.org().await);
    noisy.webhook_with(json!({"pull": true, "ordered": true})).await;
    let lock = hold(&app, "SELECT FROM webhook_positions FOR UPDATE").await;

    // Each is small, and arrives while the earlier ones wait, so it could take another slot.
    let mut stalled = JoinSet::new();
    for count in 1..=4 {
        stalled.spawn(noisy.post("/v1/events", event(json!({}))).into_future());
        wait_for_stalled(&app, |stalled| stalled >= count.min(2)).await;
        quiet.publish(json!({})).await;
    }

    drop(lock);
    assert!(stalled.join_all().await.iter().any(|response| response.status == 202));
}

#[tokio::test]
async fn stalled_uploads_leave_a_neighbour_room_for_its_bodies() {
    let mut app = start_api_only().await;
    let (noisy, quiet) = (app.org().await, app.org().await);
    let address = app.api.address("api").await;
    let head = format!(
        "POST /v1/events/batch HTTP/1.1\r\nHost: api\r\nAuthorization: Bearer {}\r\nContent-Length: {}\r\n\r\n",
        noisy.key,
        16 << 20
    );
    let mut uploads = JoinSet::new();
    for _ in 0..5 {
        let mut client = TcpStream::connect(&address).await.unwrap();
        let all_but_a_byte = [head.as_bytes(), &vec![b' '; (16 << 20) - 1]].concat();
        // The result holds the connection open. Those past the org's share are refused meanwhile.
        uploads.spawn(async move { (client.write_all(&all_but_a_byte).await, client) });
    }

    let refusal = eventually("the org to be refused", async || {
        let response = noisy.post("/v1/events", event(data_of_size(500_000))).try_send().await;
        response.ok().filter(|response| response.status != 202)
    });
    let refusal = refusal.await;
    quiet.publish(data_of_size(1_000_000)).await;
    let batch = json!({"events": [event(data_of_size(500_000))]}).to_string();
    quiet.request(Method::POST, "/v1/events/batch").body(gzip(batch.as_bytes())).await.expect(202);
    assert_contains(&refusal.expect_error(503, "overloaded"), "64 MiB for request bodies");
}

#[tokio::test]
async fn a_large_gzipped_body_is_read_up_to_the_limit() {
    let app = start_api_only().await;
    let org = app.org().await;
    let publish = |data| {
        org.request(Method::POST, "/v1/events").body(gzip(event(data).to_string().as_bytes()))
    };
    let incompressible: Vec<_> = (0..20_000).map(|_| rand::random::<u64>()).collect();

    for data in [data_of_size(500_000), json!({"numbers": incompressible})] {
        let receipt = publish(data.clone()).await.expect(202);
        assert!(org.event(text(&receipt["event_id"])).await["data"] == data);
    }
    publish(data_of_size(2_000_000)).await.expect_error(413, "payload_too_large");
}

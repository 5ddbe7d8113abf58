//! Load shedding and slow clients.

use cablegram_dev_e2e::*;
use futures_util::StreamExt;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::timeout;

/// Keeps every publish waiting until the connection is dropped.
pub async fn block_publishing(app: &App) -> tokio_postgres::Client {
    let sql = app.env.sql().await;
    sql.batch_execute("BEGIN; LOCK TABLE events IN SHARE MODE").await.unwrap();
    sql
}

/// Waits past the first, shared commit, which soon gives up. Its retry checks the routing again.
pub async fn wait_for_blocked_publish(app: &App) {
    let sql = app.env.sql().await;
    let waiting = "SELECT FROM pg_locks JOIN pg_database ON oid = database
                   WHERE datname = current_database() AND relation = 'events'::regclass
                     AND waitstart < now() - interval '500 milliseconds'";
    until("the publish to wait", async || !sql.query(waiting, &[]).await.unwrap().is_empty()).await;
}

#[tokio::test]
async fn publishes_beyond_the_memory_limit_get_an_immediate_503() {
    // Longer than the test waits, so a 503 cannot come from a timeout.
    let app = App::builder().set("DATABASE_TIMEOUT", "5m").dispatchers(0).start().await;
    let org = app.org().await;
    let body =
        json!({"event_type": EVENT_TYPE, "data": {"text": "x".repeat(1_000_000)}}).to_string();
    let lock = block_publishing(&app).await;

    let publish = |_| org.request(Method::POST, "/v1/events").body(body.clone()).try_send();
    let mut responses = futures_util::stream::iter(0..256).map(publish).buffer_unordered(256);
    // A rejection may also show as a connection closed in mid-upload.
    let rejection = loop {
        if let Ok(response) = responses.next().await.expect("no publish got a response") {
            break response;
        }
    };

    assert!(rejection.expect(503)["detail"]["code"].is_string());
    assert!(rejection.header("retry-after").unwrap().parse::<u32>().is_ok());
    drop((responses, lock));
    let small = json!({"event_type": EVENT_TYPE, "data": {}});
    until("publishing to work again", async || {
        org.post("/v1/events", small.clone()).await.status == 202
    })
    .await;
}

#[tokio::test]
async fn stalled_clients_block_no_one_and_are_disconnected() {
    let mut app = App::builder().dispatchers(0).start().await;
    let org = app.org().await;
    let address = app.api.address("api").await;
    let head = |path| {
        format!("POST {path} HTTP/1.1\r\nHost: api\r\nAuthorization: Bearer {}\r\n", org.key)
    };
    let partial_requests = [
        String::new(),
        head("/v1/events"),
        head("/v1/events") + "Content-Length: 1000000\r\n\r\n{",
        head("/v1/events/batch") + "Content-Length: 16000000\r\n\r\n{",
        head("/v1/webhooks") + "Content-Length: 1000\r\n\r\n{",
        head("/v1/webhooks") + "Transfer-Encoding: chunked\r\n\r\n1\r\n{\r\n",
    ];
    let mut stalled = Vec::new();
    for partial_request in partial_requests.iter().cycle().take(120) {
        let mut client = TcpStream::connect(&address).await.unwrap();
        client.write_all(partial_request.as_bytes()).await.unwrap();
        stalled.push((partial_request, client));
    }

    org.publish_many(100).await;

    for (partial_request, mut client) in stalled {
        let mut response = [0; 12];
        let read = timeout(WAIT_TIMEOUT, client.read_exact(&mut response)).await;
        let read = read
            .unwrap_or_else(|_| panic!("the connection is still open after {partial_request:?}"));
        assert!(read.is_err() || &response == b"HTTP/1.1 408", "after {partial_request:?}");
    }
}

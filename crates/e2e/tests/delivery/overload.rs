//! More than the API can take, and clients that take too long.

use cablegram_e2e::*;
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

#[tokio::test]
async fn publishes_beyond_what_memory_may_hold_get_a_503_at_once() {
    // Longer than the test waits, so a 503 cannot come from a timeout.
    let app = App::builder().set("DATABASE_TIMEOUT", "5m").dispatchers(0).start().await;
    let org = app.org().await;
    let body =
        json!({"event_type": EVENT_TYPE, "data": {"text": "x".repeat(1_000_000)}}).to_string();
    let lock = block_publishing(&app).await;

    let publish = |_| org.request(Method::POST, "/v1/events").body(body.clone()).try_send();
    let mut answers = futures_util::stream::iter(0..256).map(publish).buffer_unordered(256);
    // A refusal may also show as a connection closed in mid-upload.
    let refusal = loop {
        if let Ok(response) = answers.next().await.expect("no publish was answered") {
            break response;
        }
    };

    assert!(refusal.expect(503)["detail"]["code"].is_string());
    assert!(refusal.header("retry-after").unwrap().parse::<u32>().is_ok());
    drop((answers, lock));
    let small = json!({"event_type": EVENT_TYPE, "data": {}});
    until("publishing to work again", async || {
        org.post("/v1/events", small.clone()).await.status == 202
    })
    .await;
}

#[tokio::test]
async fn clients_that_stall_hold_nobody_up_and_are_sent_away() {
    let mut app = App::builder().dispatchers(0).start().await;
    let org = app.org().await;
    let address = app.api.address("api").await;
    let head = |path| {
        format!("POST {path} HTTP/1.1\r\nHost: api\r\nAuthorization: Bearer {}\r\n", org.key)
    };
    let beginnings = [
        String::new(),
        head("/v1/events"),
        head("/v1/events") + "Content-Length: 1000000\r\n\r\n{",
        head("/v1/events/batch") + "Content-Length: 16000000\r\n\r\n{",
        head("/v1/webhooks") + "Content-Length: 1000\r\n\r\n{",
        head("/v1/webhooks") + "Transfer-Encoding: chunked\r\n\r\n1\r\n{\r\n",
    ];
    let mut stalled = Vec::new();
    for beginning in beginnings.iter().cycle().take(120) {
        let mut client = TcpStream::connect(&address).await.unwrap();
        client.write_all(beginning.as_bytes()).await.unwrap();
        stalled.push((beginning, client));
    }

    org.publish_many(100).await;

    for (beginning, mut client) in stalled {
        let mut answer = [0; 12];
        let read = timeout(PATIENCE, client.read_exact(&mut answer)).await;
        let read = read.unwrap_or_else(|_| panic!("still waited for after {beginning:?}"));
        assert!(read.is_err() || &answer == b"HTTP/1.1 408", "after {beginning:?}");
    }
}

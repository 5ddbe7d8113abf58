//! What a load balancer sees on the serving port.

use cablegram_dev_e2e::*;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

#[tokio::test]
async fn health_checks_need_no_key_and_readiness_follows_the_database() {
    let mut env = Environment::new().await;
    let database = env.proxy_database().await;
    let mut api = env.start(Program::Api).await;
    let client = api.client();
    for path in ["/healthz", "/healthz/", "/readyz"] {
        assert_eq!(client.get(path).await.status, 200);
        assert_eq!(client.request(Method::HEAD, path).await.status, 200);
    }
    assert_eq!(client.get("/metrics").await.status, 404);

    database.cut();

    until("/readyz to fail", async || client.get("/readyz").await.status == 503).await;
    assert_eq!(client.get("/healthz").await.status, 200);
    assert_eq!(api.metric(&["cablegram_", r#"status="503""#]).await, 0.0);
}

#[tokio::test]
async fn during_the_shutdown_delay_checks_fail_while_requests_work_and_connections_close() {
    let mut app = App::builder().set("SHUTDOWN_DELAY", "1h").dispatchers(0).start().await;
    let org = app.org().await;
    assert_eq!(org.get("/v1/webhooks").await.header("connection"), None);

    app.api.signal(Signal::SIGTERM);

    until("/healthz to fail", async || org.get("/healthz").await.status == 503).await;
    assert_eq!(org.get("/readyz").await.status, 503);
    org.publish(json!({})).await;
    assert_eq!(org.get("/v1/webhooks").await.header("connection"), Some("close"));
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn idle_connections_leave_the_process_files_for_its_other_work() {
    const LIMIT: usize = 200;
    let mut env = Environment::new().await;
    env.limit_open_files(LIMIT);
    let mut api = env.start(Program::Api).await;
    let address = api.address("api").await;

    let mut idle = Vec::new();
    for _ in 0..LIMIT {
        let mut connection = TcpStream::connect(&address).await.unwrap();
        connection.write_all(b"GET /healthz HTTP/1.1\r\nHost: a\r\n\r\n").await.unwrap();
        idle.push(connection);
    }
    for connection in &mut idle[..LIMIT / 4] {
        connection.read_u8().await.unwrap();
    }

    assert_eq!(api.ops().await.get("/readyz").await.status, 200);
    assert!(!api.log().contains("Too many open files"), "{}", api.log());
}

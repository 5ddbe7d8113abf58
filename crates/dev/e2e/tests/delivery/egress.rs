//! `EGRESS_PROXY`, the only way that a proxy is used.

use std::net::SocketAddr;

use cablegram_dev_e2e::*;
use tokio::net::TcpStream;

use crate::signing::verifies;

const HOST: &str = "hooks.example.test";

/// A CONNECT proxy that tunnels to `destination`, whatever it is asked for.
async fn tunnel_to(destination: SocketAddr) -> Receiver {
    Receiver::raw(move |mut socket| async move {
        socket.next_request().await;
        let mut upstream = TcpStream::connect(destination).await.unwrap();
        socket.write("HTTP/1.1 200 Connection established\r\n\r\n").await;
        let _ = tokio::io::copy_bidirectional(&mut socket.stream, &mut upstream).await;
    })
    .await
}

#[tokio::test]
async fn requests_are_tunnelled_after_the_ssrf_check() {
    let env = Environment::new().await;
    env.dns.set_addresses(HOST, &["127.0.0.1"]);
    let receiver = Receiver::https(&env.ca.issue(HOST)).await;
    let proxy = tunnel_to(receiver.address()).await;
    let proxy_url = format!("http://user:pass@{}", proxy.address());
    let app = App::builder().set("EGRESS_PROXY", proxy_url).start_in(env).await;
    let org = app.org().await;
    org.webhook(&receiver.url_as(HOST)).await;

    let request = receiver.wait_for_event(&org.publish(json!({})).await).await;

    assert!(verifies(SECRET, &request));
    assert_eq!(request.header("proxy-authorization"), "");
    let connect = &proxy.requests()[0];
    assert_eq!(connect.method, "CONNECT");
    assert_eq!(connect.path, format!("{HOST}:{}", receiver.address().port()));
    assert_eq!(connect.header("proxy-authorization"), "Basic dXNlcjpwYXNz");

    app.env.dns.set_addresses(HOST, &["127.0.0.2"]);
    org.wait_for_status(&org.publish(json!({})).await, "blocked").await;
    assert_eq!((proxy.count(), receiver.count()), (1, 1));
}

#[tokio::test]
async fn the_usual_proxy_variables_are_ignored() {
    let mut env = Environment::new().await;
    let plain = Receiver::ok().await;
    let secure = Receiver::https(&env.ca.issue("127.0.0.1")).await;
    let proxy = Receiver::always(502).await;
    for variable in ["HTTP_PROXY", "HTTPS_PROXY", "ALL_PROXY"] {
        env.set(variable, format!("http://{}", proxy.address()));
    }
    let app = App::builder().start_in(env).await;
    let org = app.org().await;
    org.webhook(&plain.url()).await;
    org.webhook(&secure.url()).await;

    let event = org.publish(json!({})).await;

    plain.wait_for_event(&event).await;
    secure.wait_for_event(&event).await;
    assert_eq!(proxy.connections(), 0);
}

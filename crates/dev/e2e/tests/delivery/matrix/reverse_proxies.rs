//! Web servers in front of a backend that records what arrives.

use std::time::Duration;

use cablegram_dev_e2e::*;

use super::{Run, app, assert_version};
use crate::checks::*;
use crate::signing::verifies;

const NGINX_TLS: &str = "ssl_certificate certificate.pem; ssl_certificate_key key.pem;";

/// A server's directory, with its configuration in `server.conf`.
fn configured(identity: &Identity, config: &str, backend: &Receiver) -> WebServerBuilder {
    let config = config.replace("$BACKEND", &backend.address().to_string());
    WebServer::builder().identity(identity).file("server.conf", &config)
}

async fn start_nginx(builder: WebServerBuilder, site: &str) -> WebServer {
    builder.file("site.conf", site).start("nginx -p $DIRECTORY -e stderr -c server.conf").await
}

fn nginx_directory(identity: &Identity, backend: &Receiver) -> WebServerBuilder {
    configured(identity, include_str!("servers/nginx.conf"), backend)
}

async fn assert_all_arrived_once(run: &Run, backend: &Receiver, version: &str) {
    let attempts = run.assert_no_attempt_fails().await;
    assert_each_arrived_once(&backend.event_ids(), &run.events);
    assert!(backend.requests().iter().all(|request| verifies(SECRET, request)));
    assert_version(&attempts, version);
}

async fn assert_delivers(app: &App, url: &str, backend: &Receiver, version: &str) {
    let mut run = Run::to(app, url).await;
    run.publish_mixture().await;
    assert_all_arrived_once(&run, backend, version).await;
}

async fn assert_nginx_delivers_through_reloads(scheme: &str, site: &str, version: &str) {
    let mut app = app().await;
    let backend = Receiver::ok().await;
    let mut nginx = start_nginx(nginx_directory(&app.env.ca.issue(HOST), &backend), site).await;
    let mut run = Run::to(&app, &nginx.url(scheme, HOST)).await;
    // One request stays in flight through every reload.
    backend.set_script(|request| match request.index {
        0 => Reply::ok().held(),
        _ => Reply::ok().after(Duration::from_millis(20)),
    });
    run.publish_mixture().await;
    backend.wait_for(100).await;

    for reloads in 1..=2 {
        // HTTP/1.1 has no GOAWAY, so a request that crosses nginx's closing of its idle connections
        // is a failed attempt (docs/receiving.md). Only HTTP/2 keeps sending at that very moment.
        let keeps_sending = version == "HTTP/2";
        if !keeps_sending {
            backend.wait_for(run.events.len()).await;
        }
        nginx.signal(Signal::SIGHUP);
        until("the old worker to close its idle connections", async || {
            if keeps_sending {
                run.publish(20).await;
            }
            let open = app.dispatchers[0].metric(&["cablegram_receiver_connections"]).await;
            (keeps_sending || open <= 1.0)
                && nginx.log().matches("gracefully shutting down").count() >= reloads
        })
        .await;
        run.publish_mixture().await;
    }
    backend.release();
    run.publish(50).await;

    assert_all_arrived_once(&run, &backend, version).await;
}

#[tokio::test]
async fn nginx_over_http_1_1_reloaded_midway() {
    assert_nginx_delivers_through_reloads("http", "listen 127.0.0.1:$PORT;", "HTTP/1.1").await;
}

#[tokio::test]
async fn nginx_over_tls_reloaded_midway() {
    let site = format!("listen 127.0.0.1:$PORT ssl; {NGINX_TLS}");
    assert_nginx_delivers_through_reloads("https", &site, "HTTP/1.1").await;
}

#[tokio::test]
async fn nginx_over_http2_reloaded_midway() {
    let site = format!("listen 127.0.0.1:$PORT ssl http2; {NGINX_TLS}");
    assert_nginx_delivers_through_reloads("https", &site, "HTTP/2").await;
}

#[tokio::test]
async fn nginx_with_a_low_limit_on_bodies_shows_its_413() {
    let (app, backend) = (app().await, Receiver::ok().await);
    for (scheme, options) in [("http", ""), ("https", "ssl"), ("https", "ssl http2")] {
        let site =
            format!("listen 127.0.0.1:$PORT {options}; {NGINX_TLS} client_max_body_size 9k;");
        let nginx = start_nginx(nginx_directory(&app.env.ca.issue(HOST), &backend), &site).await;
        let org = app.org().await;
        org.webhook(&nginx.url(scheme, HOST)).await;

        let delivery = org.wait_for_attempts(&org.publish(large_data()).await, 1).await;

        assert_eq!(delivery["attempts"][0]["response_status"], 413, "{options}: {delivery}");
        assert_succeeded(&next_attempt(&org).await);
    }
}

#[tokio::test]
async fn nginx_with_mutual_tls_and_certificates_from_openssl() {
    let (app, backend) = (app().await, Receiver::ok().await);
    let identity = openssl::self_signed(&format!("-newkey rsa:2048 -subj /CN={HOST}")).await;
    let issuer = openssl::self_signed("-newkey rsa:2048 -subj /CN=clients").await;
    let client = openssl::signed_by(&issuer, "cablegram").await;
    let site = format!(
        "listen 127.0.0.1:$PORT ssl; {NGINX_TLS}
         ssl_client_certificate clients.pem; ssl_verify_client on;
         proxy_set_header X-Client $ssl_client_s_dn;"
    );
    let directory = nginx_directory(&identity, &backend).file("clients.pem", &issuer.certificate);
    let nginx = start_nginx(directory, &site).await;
    let tls = json!({
        "client_certificate": client.certificate,
        "client_key": client.key,
        "ca_certificate": identity.certificate,
    });

    let fields = json!({"url": nginx.url("https", HOST), "tls": tls});
    assert_succeeded(&first_attempt_with(&app, fields).await);

    assert_eq!(backend.requests()[0].header("x-client"), "CN=cablegram");
}

/// Its configuration names Debian's directory of modules.
#[cfg(target_os = "linux")]
#[tokio::test]
async fn apache() {
    let app = app().await;
    for (scheme, version) in [("http", "HTTP/1.1"), ("https", "HTTP/2")] {
        let backend = Receiver::ok().await;
        let config = include_str!("servers/apache.conf");
        let line = format!("apache2 -d $DIRECTORY -f server.conf -D FOREGROUND -D {scheme}");
        let server = configured(&app.env.ca.issue(HOST), config, &backend).start(&line).await;
        let mut run = Run::to(&app, &server.url(scheme, HOST)).await;

        // A process whose 25 threads are all busy closes its idle connections without notice, and a
        // request that crosses such a close is a failed attempt (docs/receiving.md).
        for _ in 0..25 {
            run.publish(12).await;
            backend.wait_for(run.events.len()).await;
        }
        for _ in 0..3 {
            run.events.push(run.org.publish(large_data()).await);
        }

        assert_all_arrived_once(&run, &backend, version).await;
    }
}

#[tokio::test]
async fn haproxy() {
    let app = app().await;
    let identity = app.env.ca.issue(HOST);
    let listeners = [("http", "", "HTTP/1.1"), ("https", "ssl crt both.pem alpn h2", "HTTP/2")];
    for (scheme, options, version) in listeners {
        let backend = Receiver::ok().await;
        let config = include_str!("servers/haproxy.cfg").replace("$OPTIONS", options);
        let directory = configured(&identity, &config, &backend);
        let directory = directory.file("both.pem", &(identity.certificate.clone() + &identity.key));
        let server = directory.start("haproxy -db -f server.conf").await;

        assert_delivers(&app, &server.url(scheme, HOST), &backend, version).await;
    }
}

#[tokio::test]
async fn caddy() {
    let app = app().await;
    let sites = [("http", "", "HTTP/1.1"), ("https", "tls certificate.pem key.pem", "HTTP/2")];
    for (scheme, tls, version) in sites {
        let backend = Receiver::ok().await;
        let config = include_str!("servers/Caddyfile").replace("$SCHEME", scheme);
        let directory = configured(&app.env.ca.issue(HOST), &config.replace("$TLS", tls), &backend);
        let server = directory.start("caddy run --adapter caddyfile --config server.conf").await;

        assert_delivers(&app, &server.url(scheme, HOST), &backend, version).await;
    }
}

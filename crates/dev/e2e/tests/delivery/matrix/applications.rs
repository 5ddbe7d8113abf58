//! Application servers that the dispatcher reaches directly. Each prints the ids that it receives.

use cablegram_dev_e2e::*;

use super::{Run, app, assert_version};
use crate::checks::{HOST, assert_each_arrived_once};

async fn assert_delivers(app: &App, server: &WebServer, scheme: &str, version: &str) {
    let mut run = Run::to(app, &server.url(scheme, HOST)).await;

    run.publish_mixture().await;

    let attempts = run.assert_no_attempt_fails().await;
    let log = server.log();
    let arrived = log.lines().filter_map(|line| line.strip_prefix("received "));
    assert_each_arrived_once(&arrived.map(str::to_owned).collect::<Vec<_>>(), &run.events);
    assert_version(&attempts, version);
}

#[tokio::test]
async fn node() {
    let app = app().await;
    for (scheme, version) in [("http", "HTTP/1.1"), ("https", "HTTP/2")] {
        let server = WebServer::builder().identity(&app.env.ca.issue(HOST));
        let server = server.file("server.js", include_str!("servers/server.js"));
        let server = server.start(&format!("node server.js {scheme} $PORT")).await;

        assert_delivers(&app, &server, scheme, version).await;
    }
}

#[tokio::test]
async fn gunicorn() {
    let app = app().await;
    // The default worker closes each connection. With threads it keeps them for two seconds.
    for threads in [1, 4] {
        let server = WebServer::builder().file("wsgi.py", include_str!("servers/wsgi.py"));
        let line = format!("gunicorn --bind 127.0.0.1:$PORT --threads {threads} wsgi");

        assert_delivers(&app, &server.start(&line).await, "http", "HTTP/1.1").await;
    }
}

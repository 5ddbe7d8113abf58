//! Secrets and payloads never reach the logs.

use cablegram_dev_e2e::*;
use reqwest::Url;

#[tokio::test]
async fn logs_and_traces_at_trace_level_contain_nothing_private() {
    let collector = Receiver::ok().await;
    let settings = App::builder().set("LOG_LEVEL", "trace").set("RETRY_SCHEDULE", "10ms");
    let mut app = settings.set("OTEL_EXPORTER_OTLP_ENDPOINT", collector.url()).start().await;
    let org = app.org().await;

    let refusing = Receiver::always(Reply::status(500).body("private-response")).await;
    let closed = format!("http://127.0.0.1:{}/", free_port().unwrap());
    for base in [&refusing.url(), &closed, "https://unknown.test/"] {
        let url = format!("{base}?token=private-query");
        let webhook =
            org.webhook_with(json!({"url": url, "headers": {"X-Token": "private-header"}})).await;
        let event = org
            .publish_with(json!({"webhook_id": webhook.id, "data": {"a": "private-payload"}}))
            .await;
        org.wait_for_status(&event, "exhausted").await;
    }
    org.post("/v1/events?token=private-query", json!({"data": "private-payload"}))
        .await
        .expect(422);
    app.anonymous().with_key("ak_private-guess").get("/v1/webhooks").await.expect(401);
    let link = org.post("/v1/portal-links", json!({})).await.expect(201)["url"]
        .as_str()
        .unwrap()
        .to_owned();
    let link_path = &link[link.find("/portal").unwrap()..];
    assert!(app.anonymous().get(link_path).await.status < 400);

    let mut written = String::new();
    for service in app.dispatchers.iter_mut().chain([&mut app.api]) {
        assert!(service.terminate().await.success());
        assert_eq!(service.log_lines().len(), service.log().lines().count(), "a line is not JSON");
        written += &service.log();
    }
    written.extend(
        collector.wait_for(1).await.iter().map(|export| String::from_utf8_lossy(&export.body)),
    );

    let credentials = [&app.env.database_url, &app.env.amqp_url]
        .map(|url| format!(":{}@", Url::parse(url).unwrap().password().unwrap_or("none")));
    let link_token = &link[link.len() - 20..];
    for private in [
        "private-",
        SECRET,
        OPERATOR_KEY,
        ENCRYPTION_KEY,
        &org.key,
        link_token,
        &credentials[0],
        &credentials[1],
    ] {
        assert!(!written.contains(private), "{private} is in:\n{written}");
    }
}

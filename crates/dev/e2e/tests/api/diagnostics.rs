//! How the API shows where an attempt went, and where its time was spent.

use cablegram_dev_e2e::*;

use crate::assertions::*;

#[tokio::test]
async fn an_attempt_shows_its_diagnostics_or_nulls_and_the_vendor_views_do_not_change() {
    let app = App::builder().set("RETRY_SCHEDULE", "none").start().await;
    let (org, receiver) = (app.org().await, Receiver::always(502).await);
    let webhook = org.webhook(&receiver.url()).await;
    let event = org.publish(json!({})).await;
    org.wait_for_status(&event, "exhausted").await;
    let sql = app.env.sql().await;
    let vendor_views = async || {
        let signalbase = format!("/api/v2/webhooks/{}/deliveries", webhook.id);
        let signalbase = org.get(&signalbase).await.expect(200)["data"].take();
        [signalbase, org.get("/v1/deliveries").await.expect(200)]
    };

    // As version 0.1.0 writes it.
    let clear = "UPDATE attempts SET remote_address = NULL, http_version = NULL, dns_ms = NULL,
                 connect_ms = NULL, tls_ms = NULL, wait_ms = NULL, response_headers = NULL";
    sql.execute(clear, &[]).await.unwrap();
    let timings = json!({"dns_ms": null, "connect_ms": null, "tls_ms": null, "wait_ms": null});
    assert_has(
        &webhook.attempts().await[0],
        json!({"remote_address": null, "http_version": null, "timings": timings, "response_headers": {}}),
    );
    let before = vendor_views().await;

    let fill = "UPDATE attempts SET remote_address = '2001:db8::7', http_version = 20, dns_ms = 1,
                connect_ms = 2, tls_ms = 3, wait_ms = 4, error = 'A note.',
                response_headers = E'retry-after:5\\nx-request-id:a:b'";
    sql.execute(fill, &[]).await.unwrap();
    let expected = json!({
        "remote_address": "2001:db8::7", "http_version": "HTTP/2", "error": "A note.",
        "timings": {"dns_ms": 1, "connect_ms": 2, "tls_ms": 3, "wait_ms": 4},
        "response_headers": {"retry-after": "5", "x-request-id": "a:b"},
    });
    assert_has(&webhook.attempts().await[0], expected.clone());
    assert_has(&org.delivery(&event).await["attempts"][0], expected);
    assert_eq!(vendor_views().await, before);
}

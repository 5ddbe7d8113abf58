//! What the portal says about an attempt that went astray, and about a doubtful secret.

use cablegram_dev_e2e::{App, Receiver, SECRET, json};

use super::{Session, between, link};

#[tokio::test]
async fn advice_follows_the_cause_and_a_redirect_is_shown_as_text() {
    let app = App::builder().set("RETRY_SCHEDULE", "none").start().await;
    let (org, receiver) = (app.org().await, Receiver::always(308).await);
    org.webhook(&receiver.url()).await;
    let event = org.publish(json!({})).await;
    org.wait_for_status(&event, "exhausted").await;
    let session = Session::begin(&app, &link(&org, json!({})).await).await;
    let page = async || session.get(&format!("/events/{event}")).await.text();
    let sql = app.env.sql().await;

    let fill = "UPDATE attempts SET remote_address = '192.0.2.7', http_version = 20, tls_ms = 1234,
                response_headers = 'location:https://new.test/<a>'";
    sql.execute(fill, &[]).await.unwrap();
    let shown = page().await;
    let advice = between(&shown, "What to do", "</p>");
    assert!(advice.contains("https://new.test/") && !advice.contains("<a"), "{advice}");
    assert!(["192.0.2.7", "HTTP/2", "TLS 1234 ms"].iter().all(|it| shown.contains(it)), "{shown}");

    let token = "OAuth 2.0 token request failed: the certificate has expired.";
    let ours = "Not the receiver's fault: the egress proxy refused the connection.";
    for (status, kind, error, expected) in [
        (None, Some("tls"), token, "about the token URL"),
        (None, Some("connect"), ours, "Nothing needs changing"),
        (None, Some("connect"), "The egress proxy answered 403.", "whether the proxy"),
        (Some(403), None, "This may be from the egress proxy.", "whether the proxy"),
        (None, Some("tls"), "The client certificate has expired.", "trusts its issuer"),
        (None, Some("tls"), "Not only CBC. If it requires a client certificate", "error says what"),
        (None, Some("timeout"), "It did not finish the TLS handshake.", "serves HTTPS"),
        (None, Some("connect"), "The host has only IPv6 addresses.", "an A record"),
        (None, Some("timeout"), "No connection was made.", "could not be reached"),
    ] {
        let set = "UPDATE attempts SET response_status = $1, error_kind = $2, error = $3";
        sql.execute(set, &[&(status as Option<i32>), &kind, &error]).await.unwrap();
        let shown = page().await;
        assert!(between(&shown, "What to do", "</p>").contains(expected), "{error}: {shown}");
    }
}

#[tokio::test]
async fn a_webhook_shows_a_warning_while_its_secret_has_whitespace() {
    let app = App::builder().dispatchers(0).start().await;
    let org = app.org().await;
    let webhook = org.webhook_with(json!({"pull": true, "secret": format!("{SECRET}\n")})).await;
    let session = Session::begin(&app, &link(&org, json!({})).await).await;
    let page = async || session.get(&format!("/webhooks/{}", webhook.id)).await.text();

    assert!(page().await.contains("begins or ends with whitespace"));
    webhook.update(json!({"secret": SECRET})).await;
    assert!(!page().await.contains("whitespace"));
}

//! An attempt's page: what was sent, and the command that replays it.

use cablegram_dev_e2e::*;
use tokio::process::Command;

use super::browser::{Browser, field};
use super::{Session, between, link};

async fn page_of_attempt(org: &Org, event: &str) -> String {
    let delivery = org.wait_for_attempts(event, 1).await;
    format!("/events/{event}/attempts/{}", text(&delivery["attempts"][0]["id"]))
}

#[tokio::test]
async fn the_curl_command_sends_a_hostile_payload_as_text_with_a_valid_signature() {
    let (app, browser) =
        tokio::join!(App::builder().set("RETRY_SCHEDULE", "none").start(), Browser::start());
    let (org, receiver) = (app.org().await, Receiver::always(401).await);
    org.webhook(&format!("{}?a=[1-3]&b='$(touch%20ran)'", receiver.url())).await;
    browser.open(&link(&org, json!({})).await).await;
    let (home, directory) = (browser.url().await, tempfile::tempdir().unwrap());
    let hostile = r#""'; touch ran; '$(touch ran)`touch ran` </pre> !! %s \\c é""#;

    // The second is too long to be an argument of a program.
    for data in [
        format!("{{\r\n\t\"a\": {hostile}}}"),
        format!(r#"{{"a":{hostile},"b":"{}"}}"#, "x".repeat(200_000)),
    ] {
        let body = format!(r#"{{"event_type":"{EVENT_TYPE}","data":{data}}}"#);
        let published = org.request(Method::POST, "/v1/events").body(body).await.expect(202);
        let page = page_of_attempt(&org, text(&published["event_id"])).await;
        browser.open(&format!("{home}{page}")).await;
        let script = directory.path().join("replay.sh");
        std::fs::write(
            &script,
            browser.string("document.getElementById('curl').textContent").await,
        )
        .unwrap();

        run(Command::new("sh").arg(script).current_dir(&directory).env("no_proxy", "*"))
            .await
            .success();

        let requests = receiver.requests();
        let [.., sent, replayed] = &requests[..] else { panic!("too few requests") };
        assert_eq!((&replayed.path, &replayed.body), (&sent.path, &sent.body));
        standardwebhooks::Webhook::new(SECRET)
            .unwrap()
            .verify(&replayed.body, &replayed.headers)
            .unwrap();
    }
    assert_eq!(receiver.count(), 4);
    assert!(!directory.path().join("ran").exists());
}

#[tokio::test]
async fn a_request_is_shown_as_it_was_sent_without_its_secrets() {
    let app = App::builder().set("RETRY_SCHEDULE", "none").start().await;
    let (org, other, receiver) =
        (app.org().await, app.org().await, Receiver::sequence([401, 200]).await);
    let fields = json!({"url": receiver.url(), "format": "stripe", "headers": {"X-Key": "hush"}});
    let webhook = org.webhook_with(fields).await;
    let failed = page_of_attempt(&org, &org.publish(json!({})).await).await;
    let succeeded = page_of_attempt(&org, &org.publish(json!({})).await).await;
    let requests = receiver.requests();
    let signatures = [0, 1].map(|index| requests[index].header("stripe-signature"));
    let writer = Session::begin(&app, &link(&org, json!({})).await).await;
    let reader = Session::begin(&app, &link(&org, json!({"read_only": true})).await).await;

    for (path, signature) in [&failed, &succeeded].into_iter().zip(signatures) {
        let page = writer.get(path).await.text();
        let request = between(&page, r#"id="request""#, "</pre>");
        assert!(request.contains(signature) && request.contains("x-key: ********"), "{request}");
        assert!(
            page.contains("127.0.0.1</dd>") && page.contains("waiting") && !page.contains("hush")
        );
        let read_only = reader.get(path).await.text();
        assert!(read_only.contains("stripe-signature: ********") && !read_only.contains("v1="));
    }

    webhook.update(json!({"url": "https://moved.test/", "format": "github"})).await;
    let page = writer.get(&failed).await.text();
    let request = between(&page, r#"id="request""#, "</pre>");
    assert!(request.contains(&receiver.url()) && request.contains(signatures[0]), "{request}");
    assert!(between(&page, r#"id="curl""#, "</pre>").contains("moved.test"));
    assert!(!reader.get(&failed).await.text().contains("v1="));
    assert!(writer.get(&succeeded).await.text().contains("is rebuilt"));

    let outsider = Session::begin(&app, &link(&other, json!({})).await).await;
    assert_eq!(outsider.get(&failed).await.status, 404);
    org.delete(&format!("/v1{}/data", failed.split("/attempts").next().unwrap())).await.expect(204);
    assert!(!writer.get(&failed).await.text().contains("curl"));
}

#[tokio::test]
async fn the_test_form_keeps_its_choice_and_a_live_page_says_when_its_link_has_expired() {
    let (app, browser) = tokio::join!(App::start(), Browser::start());
    let (org, receiver) = (app.org().await, Receiver::ok().await);
    let webhook = org.webhook(&receiver.url()).await;
    browser.open(&link(&org, json!({})).await).await;
    browser.open(&format!("{}/webhooks/{}/test", browser.url().await, webhook.id)).await;
    let select = field("Event type");
    for index in [1, 0] {
        let chosen = browser
            .string(&format!("Object.assign({select}, {{selectedIndex: {index}}}).value"))
            .await;
        let before = browser.url().await;
        browser.evaluate("document.forms['test-form'].requestSubmit()").await;
        until("the test's result", async || browser.url().await != before).await;
        assert_eq!(browser.value("Event type").await, chosen);
    }

    webhook.update(json!({"pull": true})).await;
    browser.evaluate("document.forms['test-form'].requestSubmit()").await;
    browser.wait_for_text("Waiting for your receiver").await;
    app.env.sql().await.batch_execute("UPDATE portal_links SET expires_at = now()").await.unwrap();
    browser.wait_for_text("expired").await;
}

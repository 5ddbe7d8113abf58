//! What a customer does in the portal, from the first webhook to the last.

use cablegram_dev_e2e::{App, Receiver, Reply, Value, free_port, json};

use super::browser::{Browser, field};
use super::{Session, between, link};

#[tokio::test]
async fn a_customer_creates_a_webhook_sees_a_test_fail_fixes_the_receiver_and_retries() {
    let (app, browser) = tokio::join!(App::start(), Browser::start());
    let example = json!({"example": {"vendor_id": "v_42"}});
    app.operator.put("/v1/event-types/Vendor.Updated", example).await.success();
    let (org, receiver) =
        (app.org().await, Receiver::always(Reply::status(500).body("out of ink").held()).await);

    browser.open(&link(&org, json!({})).await).await;
    assert_eq!(browser.url().await, format!("{}/portal/{}", app.url(), org.id));
    assert_eq!(browser.evaluate("document.cookie").await, "");
    browser.assert_shows("No webhooks yet").await;

    browser.press("Add webhook").await;
    browser.fill("URL", "https://127.0.0.2/hook").await;
    browser.fill("Description", "Billing").await;
    browser.click("Vendor.Created").await;
    browser.press("Create webhook").await;
    assert!(browser.error("URL").await.contains("not public"));
    assert_eq!(browser.value("Description").await, "Billing");
    browser.fill("URL", &receiver.url()).await;
    browser.press("Create webhook").await;

    let secret = browser.string("document.getElementById('secret').textContent").await;
    browser.click("Test it now").await;
    browser.wait_for_text("The test is on its way").await;
    receiver.release();
    browser.wait_for_text("The test failed").await;
    browser.assert_shows("Failing since").await;
    browser.assert_shows(&secret).await;
    browser.reload().await;
    assert!(!browser.text().await.contains(&secret));

    browser.press("Send a test").await;
    browser.fill("Payload", "{oops").await;
    browser.click("Send test").await;
    browser.wait_for_text("not JSON").await;
    assert_eq!(browser.value("Payload").await, "{oops");
    browser.click("Vendor.Updated").await;
    browser.click("Send test").await;
    browser.wait_for_text("out of ink").await;
    browser.assert_shows("HTTP 500").await;
    browser.assert_shows("Its logs from this time should say why").await;

    receiver.set_reply(200);
    browser.press("Request and response").await;
    browser.press("Retry now").await;
    browser.wait_for_text("HTTP 200").await;
    browser.assert_shows("Succeeded").await;
    let request = &receiver.requests()[2];
    standardwebhooks::Webhook::new(&secret)
        .unwrap()
        .verify(&request.body, &request.headers)
        .unwrap();
    assert_eq!(request.json()["data"], json!({"vendor_id": "v_42"}));

    browser.press("Billing").await;
    browser.assert_shows("1 succeeded").await;
    browser.click("Failed").await;
    browser.press("Filter").await;
    let attempts = browser.string("document.querySelector('#attempts tbody').innerText").await;
    assert!(attempts.contains("HTTP 500") && !attempts.contains("HTTP 200"), "{attempts}");

    browser.press("Events").await;
    browser.fill("Event id", "cbevt_nope").await;
    browser.press("Find").await;
    assert!(browser.error("Event id").await.contains("No event has this id"));
    browser.fill("Event id", &format!(" {} ", request.event_id())).await;
    browser.press("Find").await;
    browser.assert_shows("v_42").await;

    let log = org.get("/v1/system_audit_log").await.expect(200);
    let created = log["data"]
        .as_array()
        .unwrap()
        .iter()
        .find(|entry| entry["action"] == "webhook.created")
        .unwrap();
    assert_eq!(created["via"], "dashboard");
    assert_eq!(browser.console_errors().await, [] as [Value; 0]);
}

#[tokio::test]
async fn a_customer_sets_controls_rotates_disables_recovers_and_archives() {
    let (app, browser) = tokio::join!(App::start(), Browser::start());
    let (org, receiver) = (app.org().await, Receiver::ok().await);
    let webhook = org.webhook(&receiver.url()).await;
    browser.open(&link(&org, json!({})).await).await;
    browser.press(&receiver.url()).await;

    browser.press("Edit").await;
    browser.fill("Patterns", "Assessment.*").await;
    browser.click("Delivery controls").await;
    browser.fill("Filter", r#"{"data":{"n":{"$near":1}}}"#).await;
    browser.fill("Custom headers", "X-Team: billing\nX-Token: hush").await;
    browser.fill("Rate limit", "50").await;
    browser.click("Deliver in order").await;
    browser.press("Save changes").await;
    assert!(browser.error("Filter").await.contains("$near"));
    browser.fill("Filter", r#"{"data":{"n":1}}"#).await;
    browser.press("Save changes").await;
    let saved = webhook.read().await;
    let controls = ["events", "filter", "ordered", "rate_limit"].map(|name| saved[name].clone());
    assert_eq!(
        json!(controls),
        json!([["Vendor.Created", "Assessment.*"], {"data": {"n": 1}}, true, 50])
    );

    // Saving the form as it comes changes nothing, although it cannot show the headers' values.
    browser.press("Edit").await;
    assert!(!browser.string("document.body.innerHTML").await.contains("hush"));
    browser.press("Save changes").await;
    let again = webhook.read().await;
    assert!(
        ["url", "events", "filter", "headers", "ordered", "rate_limit"]
            .iter()
            .all(|name| again[name] == saved[name])
    );

    browser.click("Rotate secret").await;
    browser.press("Yes, rotate").await;
    let secret = browser.string("document.getElementById('secret').textContent").await;
    browser.assert_shows("Previous secret signs until").await;

    browser.click("Disable").await;
    browser.press("Yes, disable").await;
    browser.assert_shows("This webhook was switched off").await;
    let missed = org.publish(json!({"n": 1})).await;
    browser.press("Enable").await;
    browser.assert_shows("It missed 1 event since").await;
    // Ten minutes ago on the visitor's clock, which read as UTC would lie in the future.
    let local = "new Date(Date.now() - (new Date().getTimezoneOffset() + 10) * 60000).toISOString().slice(0, 16)";
    browser.evaluate(&format!("({}).value = {local}", field("Since"))).await;
    browser.press("Preview").await;
    browser.press("Start recovery").await;
    browser.wait_for_text("Recovery finished").await;
    let request = receiver.wait_for_event(&missed).await;
    assert_eq!(request.header("x-token"), "hush");
    standardwebhooks::Webhook::new(&secret)
        .unwrap()
        .verify(&request.body, &request.headers)
        .unwrap();

    browser.press("Edit").await;
    browser.click("Let my receiver pull").await;
    browser.click("Remove the saved headers").await;
    browser.press("Save changes").await;
    browser.assert_shows("Pulled by its receiver").await;
    assert!(!browser.text().await.contains("X-Token"));

    browser.click("Archive").await;
    browser.press("Yes, archive").await;
    browser.assert_shows("No webhooks yet").await;
}

#[tokio::test]
async fn a_recovery_that_was_started_elsewhere_is_shown_and_can_be_stopped() {
    let (app, browser) = tokio::join!(App::start(), Browser::start());
    let org = app.org().await;
    org.publish_many(300).await;
    let webhook = org.webhook_with(json!({"pull": true, "description": "Slow"})).await;
    org.post(&webhook.path("/recover"), json!({"since": 0})).await.expect(202);
    browser.open(&link(&org, json!({})).await).await;
    browser.press("Slow").await;
    browser.wait_for_text("0 of 300 sent").await;

    browser.click("Stop").await;

    browser.wait_for_text("Recovery stopped").await;
    let recoveries = org.get(&webhook.path("/recoveries")).await.expect(200);
    assert_eq!(recoveries["data"][0]["status"], "stopped");
}

#[tokio::test]
async fn each_kind_of_failure_gets_its_own_advice() {
    let app = App::builder().set("ATTEMPT_TIMEOUT", "3s").start().await;
    let org = app.org().await;
    let redirecting = Receiver::always(Reply::status(301).header("location", "/new")).await;
    let hanging = Receiver::always(Reply::ok().held()).await;
    let expired = Receiver::https(&app.env.ca.issue_expired("127.0.0.1")).await;
    let misnamed = Receiver::https(&app.env.ca.issue("other.test")).await;
    let cases = [
        (redirecting.url(), "redirects are never followed"),
        (hanging.url(), "did not answer in time"),
        (expired.url(), "certificate has expired"),
        (misnamed.url(), "certificate is for another host"),
        (
            format!("http://127.0.0.1:{}/", free_port().unwrap()),
            "refused or dropped the connection",
        ),
        ("https://unknown.test/".to_owned(), "host could not be found"),
        ("https://rebound.test/".to_owned(), "private or reserved address"),
    ];
    let mut webhooks = Vec::new();
    for (url, _) in &cases {
        webhooks.push(org.webhook(url).await);
    }
    app.env.dns.set_addresses("rebound.test", &["127.0.0.2"]);

    let session = Session::begin(&app, &link(&org, json!({})).await).await;
    for (webhook, (_, advice)) in webhooks.iter().zip(cases) {
        let event = webhook.test(json!({})).await;
        org.wait_for_attempts(&event, 1).await;
        let page = session.get(&format!("/events/{event}")).await.text();
        assert!(between(&page, "What to do", "</p>").contains(advice), "no {advice:?} in {page}");
    }
}

#[tokio::test]
async fn a_filter_finds_attempts_among_thousands_and_paging_skips_none() {
    let (app, receiver) = (App::start().await, Receiver::ok().await);
    let org = app.org().await;
    let webhook = org.webhook_with(json!({"url": receiver.url(), "events": ["*"]})).await;
    for _ in 0..30 {
        org.publish_with(json!({"event_type": "Vendor.Updated"})).await;
    }
    webhook.wait_for("delivery_count", 30).await;
    org.publish_many(5010).await;
    webhook.wait_for("delivery_count", 5040).await;

    let session = Session::begin(&app, &link(&org, json!({})).await).await;
    let (mut query, mut page_sizes) = ("event_type=Vendor.Updated".to_owned(), Vec::new());
    loop {
        let page = session.get(&format!("/webhooks/{}?{query}", webhook.id)).await.text();
        assert!(page.contains("5,040 succeeded"));
        page_sizes.push(page.matches(">Vendor.Updated</a>").count());
        if !page.contains("Older attempts") {
            break;
        }
        query = format!("event_type=Vendor.Updated&before={}", between(&page, "before=", "#"));
    }
    assert_eq!(page_sizes, [0, 25, 5]);
}

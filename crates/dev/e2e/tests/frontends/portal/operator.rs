//! The operator's own pages.

use cablegram_dev_e2e::{App, Method, OPERATOR_KEY, Program, Receiver, json};

use super::browser::Browser;
use super::{Session, link};

#[tokio::test]
async fn the_operator_signs_in_sees_failing_webhooks_and_opens_an_orgs_portal() {
    let (app, browser) =
        tokio::join!(App::builder().set("RETRY_SCHEDULE", "1h").start(), Browser::start());
    let (org, receiver) = (
        app.org_with(json!({"name": "Initech", "external_id": "initech"})).await,
        Receiver::always(500).await,
    );
    let webhook = org.webhook(&receiver.url()).await;
    org.publish_many(3).await;
    webhook.wait_for("delivery_count", 3).await;

    let home = format!("{}/portal/operator", app.url());
    browser.open(&home).await;
    browser.fill("Operator key", &org.key).await;
    browser.press("Sign in").await;
    assert_eq!(browser.error("Operator key").await, "That is not the operator key.");
    browser.fill("Operator key", OPERATOR_KEY).await;
    browser.press("Sign in").await;
    for text in ["Open deliveries\n3\nDue now\n0\nFailing webhooks\n1", &receiver.url()] {
        browser.assert_shows(text).await;
    }

    browser.assert_shows("Last error: HTTP 500").await;
    browser.press("Degraded").await;
    browser.assert_shows("No webhook is degraded").await;

    browser.press("Initech").await;
    browser.press(&receiver.url()).await;
    browser.assert_shows("Failing since").await;
    browser.open(&home).await;
    browser.fill("Org id", "nobody").await;
    browser.press("Open portal").await;
    assert!(browser.error("Org id").await.contains("No org"));
    browser.fill("Org id", "initech").await;
    browser.press("Open portal").await;
    assert!(browser.url().await.ends_with(&org.id));

    browser.open(&home).await;
    let copied_cookie = app.anonymous().with_header("cookie", &browser.cookies().await);
    assert!(copied_cookie.get("/portal/operator").await.text().contains("Initech"));
    browser.press("Sign out").await;
    assert!(copied_cookie.get("/portal/operator").await.text().contains("Operator sign-in"));
}

#[tokio::test]
async fn operator_pages_need_a_session_from_the_current_operator_key() {
    let mut app =
        App::builder().dispatchers(0).set("PORTAL_FRAME_ORIGINS", "https://app.test").start().await;
    let org = app.org().await;
    let customer = Session::begin(
        &app,
        &link(&app.operator.with_header("cablegram-org", &org.id), json!({})).await,
    )
    .await;
    let page = customer.client.get("/portal/operator").await;
    assert!(page.text().contains("Operator sign-in"));
    assert!(page.header("content-security-policy").unwrap().ends_with("frame-ancestors 'none'"));

    let sign_in = app
        .anonymous()
        .request(Method::POST, "/portal/operator")
        .body(format!("key={OPERATOR_KEY}"));
    let operator = Session::from_redirect(&app, &sign_in.await);
    let fields = format!("org={}", org.id);
    assert_eq!(operator.post("/open", &fields).await.status, 403);
    assert_eq!(
        Session::from_redirect(&app, &operator.submit("", "/open", &fields).await).home,
        customer.home
    );

    app.env.set("OPERATOR_KEY", "another-operator-key-0123456789abcdef");
    let replica = app.env.start(Program::Api).await;
    let replica = replica.client();
    assert!(operator.at(&replica).get("").await.text().contains("Operator sign-in"));
    assert_eq!(customer.at(&replica).get("").await.status, 401);
}

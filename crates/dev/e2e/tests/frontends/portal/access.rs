//! Access control of portal links: expiry, scopes, tenant isolation, CSRF and framing.

use cablegram_dev_e2e::{App, Client, Method, Receiver, Reply, json, until};

use super::browser::Browser;
use super::{Session, link};

const ACTIONS: [&str; 7] = ["edit", "test", "recover", "enable", "disable", "rotate", "archive"];
const FIELDS: &str = "pull=true&events=*&event_type=t&payload={}&since=2020-01-01T00:00";

async fn start_api_only() -> App {
    App::builder().dispatchers(0).start().await
}

#[tokio::test]
async fn expired_and_read_only_links_and_other_orgs_ids_get_a_clear_message() {
    let (app, browser) = tokio::join!(start_api_only(), Browser::start());
    let (org, other) = (app.org().await, app.org().await);
    let webhook = org.webhook_with(json!({"pull": true, "description": "Ours"})).await;
    let theirs = other.webhook_with(json!({"pull": true, "description": "Theirs"})).await;
    let (event, their_event) = (org.publish(json!({})).await, other.publish(json!({})).await);

    let short_lived = link(&org, json!({"expires_in": 1})).await;
    until("the link to expire", async || Client::new(&short_lived).get("").await.status == 401)
        .await;
    browser.open(&short_lived).await;
    browser.assert_shows("This link has expired").await;
    browser.assert_shows("open the portal again").await;

    browser.open(&link(&org, json!({"read_only": true})).await).await;
    let home = browser.url().await;
    for path in [String::new(), format!("/webhooks/{}", webhook.id), format!("/events/{event}")] {
        browser.open(&format!("{home}{path}")).await;
        browser.assert_shows("Read-only").await;
        browser.assert_shows("Ours").await;
        assert_eq!(
            browser.evaluate("document.querySelector('[method=post], a.button')").await,
            json!(null)
        );
    }
    browser.open(&format!("{home}/webhooks/new")).await;
    browser.assert_shows("This link is read-only").await;

    for path in [
        format!("webhooks/{}", theirs.id),
        format!("events/{their_event}"),
        "webhooks/nonsense".into(),
    ] {
        browser.open(&format!("{home}/{path}")).await;
        browser.assert_shows("Not found").await;
    }
    browser.open(&home.replace(&org.id, &other.id)).await;
    browser.assert_shows("This link has expired").await;
}

#[tokio::test]
async fn a_change_needs_write_access_a_csrf_token_and_the_right_org() {
    let app = start_api_only().await;
    let (org, other) = (app.org().await, app.org().await);
    let (ours, theirs) = (
        org.webhook_with(json!({"pull": true})).await,
        other.webhook_with(json!({"pull": true})).await,
    );
    let delivery = org.delivery(&org.publish(json!({})).await).await;
    let retry = format!("deliveries/{}/retry", delivery["id"].as_str().unwrap());

    let recovery = org.post(&ours.path("/recover"), json!({})).await.expect(202);

    let reader = org
        .post("/v1/api-keys", json!({"name": "r", "scopes": ["webhooks:read"]}))
        .await
        .expect(201);
    let by_reader = Session::begin(
        &app,
        &link(&org.with_key(reader["key"].as_str().unwrap()), json!({})).await,
    )
    .await;
    let read_only = Session::begin(&app, &link(&org, json!({"read_only": true})).await).await;
    let writer = Session::begin(&app, &link(&org, json!({})).await).await;
    let outsider = Session::begin(&app, &link(&other, json!({})).await).await;
    let log = org.get("/v1/system_audit_log").await.expect(200);

    for action in ACTIONS.into_iter().chain([retry.as_str()]) {
        let path = format!("/webhooks/{}/{action}", ours.id);
        for session in [&read_only, &by_reader] {
            assert!(
                session.post(&path, FIELDS).await.text().contains("This link is read-only"),
                "{action}"
            );
        }
        assert_eq!(writer.post(&path, &format!("proof=00&{FIELDS}")).await.status, 403, "{action}");
        assert_eq!(writer.post(&path, FIELDS).await.status, 403, "{action}");
        assert_eq!(outsider.submit("/webhooks/new", &path, FIELDS).await.status, 404, "{action}");
    }
    let through_own_webhook = format!("/webhooks/{}/{retry}", theirs.id);
    assert_eq!(outsider.submit("/webhooks/new", &through_own_webhook, "").await.status, 404);
    assert_eq!(outsider.client.get(&writer.home).await.status, 401);
    let stop =
        format!("/webhooks/{}/recoveries/{}/stop", ours.id, recovery["id"].as_str().unwrap());
    for path in ["/webhooks/new", "/notifications", &stop] {
        assert_eq!(read_only.post(path, FIELDS).await.status, 403, "{path}");
        assert_eq!(writer.post(path, FIELDS).await.status, 403, "{path}");
    }
    assert_eq!(outsider.submit("/webhooks/new", &stop, "").await.status, 404);
    assert_eq!(org.get("/v1/system_audit_log").await.expect(200), log);

    // The same requests do work with the right link and CSRF token.
    for action in [retry.as_str()].into_iter().chain(ACTIONS) {
        let response = writer
            .submit("/webhooks/new", &format!("/webhooks/{}/{action}", ours.id), FIELDS)
            .await;
        assert_eq!(response.status, 303, "{action}: {}", response.text());
    }
}

#[tokio::test]
async fn a_session_lasts_only_while_its_key_is_valid() {
    let app = start_api_only().await;
    let org = app.org().await;
    let settings = format!("/v1/org/{}", org.id);
    for (method, action) in [(Method::DELETE, ""), (Method::POST, "/rotate")] {
        let key = org.post("/v1/api-keys", json!({"name": "portal"})).await.expect(201);
        let session = Session::begin(
            &app,
            &link(&org.with_key(key["key"].as_str().unwrap()), json!({})).await,
        )
        .await;
        assert_eq!(session.get("").await.status, 200);
        org.request(method, &format!("/v1/api-keys/{}{action}", key["id"].as_str().unwrap()))
            .await
            .success();
        assert_eq!(session.get("").await.status, 401);
    }

    let by_key = Session::begin(&app, &link(&org, json!({})).await).await;
    let by_operator = Session::begin(
        &app,
        &link(&app.operator.with_header("cablegram-org", &org.id), json!({})).await,
    )
    .await;
    app.operator.post(&settings, json!({"api_ip_allowlist": ["127.0.0.2"]})).await.success();
    assert_eq!(
        (by_key.get("").await.status, by_operator.get("/webhooks/new").await.status),
        (403, 200)
    );
    app.operator
        .post(&settings, json!({"api_ip_allowlist": [], "suspended": true}))
        .await
        .success();
    assert!(by_key.get("").await.text().contains("suspended"));
    assert_eq!(
        (by_operator.get("").await.status, by_operator.get("/webhooks/new").await.status),
        (200, 403)
    );
    app.operator.delete(&settings).await.success();
    assert_eq!(by_operator.get("").await.status, 401);
}

#[tokio::test]
async fn bad_input_gets_a_page_and_never_a_500() {
    let app = start_api_only().await;
    let org = app.org().await;
    for seconds in [0_i64, -1, 2_592_001, i64::MAX] {
        org.post("/v1/portal-links", json!({"expires_in": seconds})).await.expect(422);
    }
    let webhook = format!("/webhooks/{}", org.webhook_with(json!({"pull": true})).await.id);
    let session = Session::begin(&app, &link(&org, json!({})).await).await;
    let queries =
        ["span=year", "before=x", "event_type=%00"].map(|query| format!("{webhook}?{query}"));
    for path in queries.iter().map(String::as_str).chain([
        "/events?cursor=x",
        "/events?status=x",
        "/events?outcome=x",
        "?health=x",
        "/catalog?skip=-1",
        "/nowhere",
    ]) {
        let page = session.get(path).await;
        assert!(
            page.status / 100 == 4 && page.text().contains("Back to your webhooks"),
            "{path}: {}",
            page.text()
        );
    }
    for (form, fields, invalid_field) in [
        ("edit", "events=*", "url"),
        ("edit", "pull=true", "events"),
        ("edit", "pull=true&patterns=vendor.created", "events"),
        ("edit", "pull=true&events=*&description=a%00", "description"),
        ("edit", "pull=true&events=*&rate_limit=1,000", "rate_limit"),
        ("edit", "pull=true&events=*&headers=no+colon", "headers"),
        ("edit", "pull=true&events=*&headers=Host:+x", "headers"),
        ("edit", "pull=true&events=*&filter=[", "filter"),
        ("test", "event_type=t&payload=[]", "payload"),
        ("test", "event_type=%00&payload={}", "event_type"),
        ("recover", "since=9999-01-01T00:00", "since"),
        ("recover", "since=-9999-01-01T00:00", "since"),
    ] {
        let page =
            session.submit("/webhooks/new", &format!("{webhook}/{form}"), fields).await.text();
        assert!(page.contains(&format!(r#"id="{invalid_field}-error""#)), "{fields}: {page}");
    }
}

#[tokio::test]
async fn only_a_listed_site_can_frame_the_portal_and_it_works_there() {
    let (host, unlisted) = (Receiver::on("127.0.0.2:0").await, Receiver::on("127.0.0.2:0").await);
    let app = App::builder()
        .dispatchers(0)
        .set("PORTAL_FRAME_ORIGINS", format!("http://{}", host.address()));
    let (app, browser) = tokio::join!(app.start(), Browser::start());
    let page = format!(
        r#"<iframe width="1100" height="750" src="{}"></iframe>"#,
        link(&*app.org().await, json!({})).await
    );
    for site in [&host, &unlisted] {
        site.set_reply(Reply::ok().header("content-type", "text/html").body(page.clone()));
    }

    browser.open(&host.url()).await;
    browser.enter_frame().await;
    browser.press("Add webhook").await;
    browser.click("Let my receiver pull").await;
    browser.click("All events").await;
    browser.press("Create webhook").await;
    browser.assert_shows("whsec_").await;

    browser.open(&unlisted.url()).await;
    browser.enter_frame().await;
    assert!(!browser.url().await.starts_with(&app.url()));
}

#[tokio::test]
async fn behind_a_proxy_links_and_cookies_follow_the_public_url() {
    let app = App::builder()
        .dispatchers(0)
        .set("PUBLIC_URL", "https://hooks.test/out/")
        .set("BRAND", "Coverbase");
    let app = app.start().await;
    let org = app.org().await;
    let link = link(&org, json!({})).await;
    let entry = app.anonymous().get(link.strip_prefix("https://hooks.test/out").unwrap()).await;
    let cookie = entry.header("set-cookie").unwrap();
    assert!(
        cookie.contains(&format!("Path=/out/portal/{};", org.id)) && cookie.ends_with("Secure"),
        "{cookie}"
    );

    let page = Session::from_redirect(&app, &entry)
        .client
        .get(&format!("/portal/{}/catalog", org.id))
        .await;
    let policy = page.header("content-security-policy").unwrap();
    assert!(
        policy.starts_with("default-src 'none'") && policy.ends_with("frame-ancestors 'none'"),
        "{policy}"
    );
    assert!(page.text().contains(r#"href="/out/portal/assets/portal.css"#));
    assert!(
        page.text().contains("Coverbase-Signature") && !page.text().contains("Cablegram-Signature")
    );
    assert!(!app.api.log().contains(link.split_once("token=").unwrap().1));
}

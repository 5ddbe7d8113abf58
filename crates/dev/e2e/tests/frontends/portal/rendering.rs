//! Every page in a browser: user input is escaped, nothing overflows a phone's screen, and axe-core
//! finds no serious fault.
//!
//! Set `CABLEGRAM_TEST_SCREENSHOTS` to a directory to get a screenshot of each page at each width and theme.

use std::path::Path;

use cablegram_dev_e2e::{
    App, Environment, OPERATOR_KEY, Org, Receiver, Reply, Value, Webhook, json, text,
};

use super::browser::Browser;
use super::link;

const MARKUP: &str = r#""'></textarea></title></pre><img class=injected src=x onerror=alert(1)>"#;
const VIEWPORTS: [(u32, &str); 4] =
    [(1200, "light"), (1200, "dark"), (360, "light"), (360, "dark")];
const UNLABELLED: &str =
    "[...document.querySelectorAll('input:not([type=hidden]), select, textarea')]
    .filter(control => !control.labels.length && !control.ariaLabel).map(control => control.name)";
/// The parts of the page's header that cover an earlier one, or begin left of the screen.
const MISPLACED: &str = "[...document.querySelectorAll('.brand, .account > *, #use-utc')]
    .map(part => [part.textContent, part.getBoundingClientRect()]).filter(([, box]) => box.width)
    .filter(([, a], index, all) => a.left < 0 || all.slice(0, index).some(([, b]) =>
        a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom))
    .map(([text]) => text)";
const WIDE_LOGO: &str = r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 80 20"><rect width="80" height="20" fill="teal"/></svg>"#;

/// Opens every page, and returns each one's name and text, its fields' values included. `history` is
/// a webhook and an event that has had an attempt.
async fn open_every_page(
    app: &App,
    org: &Org,
    history: Option<(&Webhook, &str)>,
    screenshot_prefix: &str,
) -> Vec<(&'static str, String)> {
    let browser = Browser::start().await;
    let (portal, home) =
        (format!("{}/portal", app.url()), format!("{}/portal/{}", app.url(), org.id));
    let mut pages = vec![
        ("expired", home.clone()),
        ("webhooks", link(org, json!({})).await),
        ("new", format!("{home}/webhooks/new")),
        ("events", format!("{home}/events")),
        ("search", format!("{home}/events?id={MARKUP}&event_type={MARKUP}")),
        ("catalog", format!("{home}/catalog")),
        ("notifications", format!("{home}/notifications")),
    ];
    if let Some((webhook, event)) = history {
        let (page, attempt) = (
            format!("{home}/webhooks/{}", webhook.id),
            &org.event(event).await["deliveries"][0]["attempts"][0],
        );
        let recovery = org.post(&webhook.path("/recover"), json!({})).await.expect(202);
        pages.extend([
            ("webhook", page.clone()),
            ("week", format!("{page}?span=week&outcome=failed&recovery={}", text(&recovery["id"]))),
            ("edit", format!("{page}/edit")),
            ("recover", format!("{page}/recover?since=2020-01-01T00:00")),
            ("event", format!("{home}/events/{event}")),
            ("attempt", format!("{home}/events/{event}/attempts/{}", text(&attempt["id"]))),
            ("test", format!("{page}/test")),
            ("tested", format!("{page}/test?test={}", webhook.test(json!({})).await)),
        ]);
    }
    pages.push(("read-only", link(org, json!({"read_only": true})).await));
    pages.extend(["sign-in", "operator"].map(|name| (name, format!("{portal}/operator"))));
    let mut seen = Vec::new();
    for (name, url) in pages {
        browser.open(&url).await;
        check_page(&browser, &format!("{screenshot_prefix}-{name}")).await;
        seen.push((name, browser.string("document.body.textContent + [...document.querySelectorAll('input')].map(e => e.value)").await));
        if name == "sign-in" {
            browser.fill("Operator key", OPERATOR_KEY).await;
            browser.press("Sign in").await;
        }
    }
    assert_eq!(browser.console_errors().await, [] as [Value; 0]);
    seen
}

async fn check_page(browser: &Browser, name: &str) {
    assert_eq!(
        browser.evaluate("document.querySelector('.injected')").await,
        json!(null),
        "{name}"
    );
    assert_eq!(browser.evaluate(UNLABELLED).await, json!([]), "{name}");
    assert!(!browser.text().await.contains(" UTC"), "{name} shows a time that is not local");
    for (width, scheme) in VIEWPORTS {
        browser.emulate(width, scheme).await;
        if let Some(directory) = std::env::var_os("CABLEGRAM_TEST_SCREENSHOTS") {
            browser
                .screenshot(&Path::new(&directory).join(format!("{name}-{width}-{scheme}.png")))
                .await;
        }
        let page = browser.evaluate("[document.documentElement.scrollWidth, getComputedStyle(document.body).backgroundColor]").await;
        assert!(page[0].as_u64().unwrap() <= width.into(), "{name} is {} wide in {width}", page[0]);
        assert_eq!(browser.evaluate(MISPLACED).await, json!([]), "{name}, {width} wide");
        assert_eq!(page[1] == "rgb(14, 17, 22)", scheme == "dark", "{name}");
        assert_eq!(
            browser.accessibility_faults().await,
            json!([]),
            "{name}, {width} wide, {scheme}"
        );
    }
}

#[tokio::test]
async fn markup_in_every_field_is_escaped_and_long_words_do_not_overflow() {
    let app = App::builder().set("RETRY_SCHEDULE", "1h").start().await;
    let text = format!("{MARKUP}{}", "W".repeat(150));
    let definition = json!({"description": text, "example": {"x": text}, "schema": {"properties": {&text: {"title": text, "enum": [text]}}}});
    app.operator.put(&format!("/v1/event-types/{}", "W".repeat(255)), definition).await.success();
    let org = app.org_with(json!({"name": text, "external_id": text})).await;
    let receiver = Receiver::always(Reply::status(500).body(text.clone())).await;
    let fields = json!({
        "url": format!("{}?{text}", receiver.url()), "description": text, "events": ["*"],
        "filter": {"data": {"x": text}}, "headers": {"X-'&`": text},
    });
    let webhook = org.webhook_with(fields).await;
    let event = org
        .publish_with(json!({"data": {"x": text}, "resource_type": text, "resource_id": text}))
        .await;
    let test = webhook.test(json!({"event_type": text, "payload": {MARKUP: 1}})).await;
    org.wait_for_attempts(&event, 1).await;
    org.wait_for_attempts(&test, 1).await;
    let token_url = format!("https://auth.test/?{text}");
    let oauth2 =
        json!({"token_url": token_url, "client_id": text, "client_secret": "x", "scopes": text});
    webhook.update(json!({"oauth2": oauth2, "tls": {"ca_certificate": app.env.ca.pem()}})).await;
    let redirect = "UPDATE attempts SET response_status = 308, remote_address = '2001:db8::7',
                    http_version = 20, dns_ms = 1, connect_ms = 20, tls_ms = 30, wait_ms = 400,
                    response_headers = 'location:' || $1";
    app.env.sql().await.execute(redirect, &[&text]).await.unwrap();

    for (name, shown) in open_every_page(&app, &org, Some((&webhook, &event)), "markup").await {
        assert_eq!(
            shown.contains(MARKUP),
            !["expired", "sign-in"].contains(&name),
            "{name}: {shown}"
        );
    }
}

#[tokio::test]
async fn pages_show_an_org_with_a_week_of_history() {
    let app = App::builder().set("RETRY_SCHEDULE", "10ms,1h").start().await;
    let example = json!({"vendor_id": "vendor_1", "name": "Acme Supplies", "tags": ["hardware"]});
    let schema = json!({"required": ["vendor_id"], "properties": {
        "vendor_id": {"type": "string", "description": "Never changes."},
        "name": {"type": "string", "maxLength": 200},
        "tags": {"type": "array", "items": {"type": "string", "enum": ["hardware", "services"]}},
    }});
    let definition =
        json!({"description": "A vendor was added.", "example": example, "schema": schema});
    app.operator.put("/v1/event-types/Vendor.Created", definition).await.success();
    let org = app.org().await;
    let (ok, gone) = (Receiver::ok().await, Receiver::always(410).await);
    let broken = Receiver::always(Reply::status(500).body(r#"{"error":"no such customer"}"#)).await;
    let mut webhooks = Vec::new();
    for (description, host, receiver) in [
        ("Old CRM", "crm", &gone),
        ("Audit trail", "audit", &broken),
        ("Procurement sync", "erp", &ok),
    ] {
        let host = format!("{host}.acme.test");
        app.env.dns.set_addresses(&host, &["127.0.0.1"]);
        let events = ["Vendor.Created", "Assessment.*"];
        webhooks.push(org.webhook_with(json!({"url": receiver.url_as(&host), "description": description, "events": events})).await);
    }
    let event = org.publish(example).await;
    webhooks[0].wait_for("enabled", false).await;
    org.publish_with(json!({"event_type": "Assessment.Created"})).await;
    webhooks[1].wait_for("delivery_count", 4).await;
    webhooks[2].wait_for("delivery_count", 2).await;
    let past = "INSERT INTO webhook_past_hours
                SELECT webhook_id, org_id, hour - n * interval '1 hour', sent, failed, sent, sent * (90 + n * 37 % 41 + failed)
                FROM webhook_counters, generate_series(1, 160) n,
                     LATERAL (SELECT (260 + 130 * sin(n / 3.8))::int, (ARRAY[24, 71, 9])[n - 6]) f (sent, failures),
                     coalesce(failures, 0) failed
                WHERE succeeded_count > 0";
    app.env.sql().await.execute(past, &[]).await.unwrap();

    let pages = open_every_page(&app, &org, Some((&webhooks[2], &event)), "sample").await;
    for (name, text) in [
        ("webhooks", "Need attention2"),
        ("webhook", "104 failed"),
        ("week", "No attempts match"),
        ("test", "Acme Supplies"),
        ("event", "Next attempt due"),
        ("event", "gone for good"),
        ("catalog", "def verify("),
        ("catalog", "vendor_id string required"),
        ("catalog", "One of: hardware, services"),
    ] {
        assert!(
            pages.iter().any(|(page, shown)| *page == name && shown.contains(text)),
            "no {text:?} on {name}"
        );
    }
}

#[tokio::test]
async fn pages_show_an_org_with_nothing() {
    let app = App::builder().dispatchers(0).start().await;
    let pages = open_every_page(&app, &app.org().await, None, "empty").await;
    assert!(pages.iter().any(|(name, shown)| *name == "events" && shown.contains("No events yet")));
}

#[tokio::test]
async fn pages_show_ten_thousand_events_attempts_and_orgs_under_a_brand() {
    let app = App::builder().set("RETRY_SCHEDULE", "none").set("BRAND", "Acme");
    let app = app.set("PORTAL_TITLE", "Acme & Co. Billing").set("PORTAL_ACCENT_COLOR", "0a7d55");
    let env = Environment::new().await;
    let app = app.set("PORTAL_LOGO", env.file("logo", WIDE_LOGO).display()).start_in(env).await;
    let (org, receiver) = (app.org().await, Receiver::always(401).await);
    let webhook = org.webhook(&receiver.url()).await;
    let events = org.publish_many(10_000).await;
    webhook.wait_for("delivery_count", 10_000).await;
    let orgs = "INSERT INTO orgs (id, name) SELECT gen_random_uuid(), 'Org ' || n FROM generate_series(1, 10000) n";
    app.env.sql().await.batch_execute(orgs).await.unwrap();

    let pages = open_every_page(&app, &org, Some((&webhook, &events[0])), "large").await;

    for (name, shown) in pages {
        assert!(shown.len() < 20_000, "{name} has {} bytes of text", shown.len());
        assert!(
            name == "sign-in" || !shown.to_lowercase().contains("cablegram"),
            "{name}: {shown}"
        );
    }
}

//! The product's own look: its title, logo and colour, and a link's theme and return address.

use cablegram_dev_e2e::*;

use super::browser::Browser;
use super::{Session, between, link};

const LOGO: &str = r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 60 20"><rect width="60" height="20"/></svg>"#;
const NOTICE: &str = "cablegram.webhook.disabled";

#[tokio::test]
async fn with_a_title_of_its_own_no_page_has_our_name_and_no_header_changes() {
    let app = App::builder().set("PORTAL_TITLE", "Müller & <Söhne> 株式会社").start().await;
    let (org, gone, subscriber) =
        (app.org().await, Receiver::always(410).await, Receiver::ok().await);
    let listener = org.webhook_with(json!({"url": subscriber.url(), "events": [NOTICE]})).await;
    org.webhook_with(json!({"url": gone.url(), "format": "svix"})).await;
    org.publish(json!({})).await;
    let notice = subscriber.wait_for(1).await.remove(0);
    assert_eq!(notice.header("x-cablegram-event-type"), NOTICE);
    listener.wait_for("delivery_count", 1).await;
    let session = Session::begin(&app, &link(&org, json!({})).await).await;

    let webhook = format!("/webhooks/{}", listener.id);
    let of_webhook = ["", "/edit", "/test", "/recover"].map(|page| format!("{webhook}{page}"));
    let event = format!("/events/{}", notice.event_id());
    let others = ["", "/webhooks/new", "/events", &event, "/catalog", "/notifications", "/nowhere"];
    for path in others.into_iter().chain(of_webhook.iter().map(String::as_str)) {
        let page = session.get(path).await.text();
        assert!(
            between(&page, "<title>", "</title>")
                .ends_with("Müller &#38; &#60;Söhne&#62; 株式会社")
        );
        assert!(!page.to_lowercase().contains("cablegram"), "{path}: {page}");
    }
    for asset in ["portal.css", "times.js", "live.js", "controls.js", "icon.svg"] {
        let asset = app.anonymous().get(&format!("/portal/assets/{asset}")).await;
        assert!(asset.status == 200 && !asset.text().to_lowercase().contains("cablegram"));
    }

    // The notices still work under their shorter names.
    let (edit, alias) = (format!("{webhook}/edit"), "webhook.disabled+(notice)");
    assert!(
        session
            .get(&format!("/events?event_type={alias}"))
            .await
            .text()
            .contains(notice.event_id())
    );
    assert!(
        session.get(&edit).await.text().contains(r#"value="webhook.disabled (notice)" checked"#)
    );
    let misspelt = session.submit(&edit, &edit, "pull=true&patterns=webhook.disabled").await;
    assert!(!misspelt.text().to_lowercase().contains("cablegram"));
    session.submit(&edit, &edit, &format!("pull=true&events=*&events={alias}")).await;
    assert_eq!(listener.read().await["events"], json!(["*", NOTICE]));
}

#[tokio::test]
async fn a_link_has_the_logo_the_colour_and_its_theme_even_once_it_has_expired() {
    let env = Environment::new().await;
    let app =
        App::builder().dispatchers(0).set("BRAND", "Acme").set("PORTAL_ACCENT_COLOR", "#ffdd00");
    let app = app.set("PORTAL_LOGO", env.file("logo", LOGO).display());
    let app = app.set("PORTAL_RETURN_URL", "https://app.test/default");
    let (app, browser) = tokio::join!(app.start_in(env), Browser::start());
    let org = app.org().await;
    let background = async |selector: &str| {
        browser
            .string(&format!(
                "getComputedStyle(document.querySelector('{selector}')).backgroundColor"
            ))
            .await
    };
    let is_dark = async || background("body").await == "rgb(14, 17, 22)";
    let return_link = async || {
        browser
            .evaluate("(a => [a.innerText, a.href, a.target])(document.querySelector('main a'))")
            .await
    };

    browser.open(&format!("{}/portal/{}", app.url(), org.id)).await;
    assert_eq!(return_link().await, json!(["Return to Acme", "https://app.test/default", "_top"]));

    for (theme, system, expected) in
        [("light", "dark", false), ("auto", "dark", true), ("dark", "light", true)]
    {
        browser.emulate(1200, system).await;
        browser
            .open(
                &link(&org, json!({"theme": theme, "return_url": "https://app.test/?a=\"&b"}))
                    .await,
            )
            .await;
        assert_eq!(is_dark().await, expected, "{theme}");
        assert_eq!(browser.accessibility_faults().await, json!([]), "{theme}");
    }
    assert_eq!(background(".primary").await, "rgb(255, 221, 0)");
    assert_eq!(browser.evaluate("document.querySelector('.brand img').width").await, 84);

    app.env.sql().await.batch_execute("UPDATE portal_links SET expires_at = now()").await.unwrap();
    browser.press("Events").await;
    browser.assert_shows("This link has expired").await;
    assert_eq!(return_link().await[1], "https://app.test/?a=%22&b");
    assert!(is_dark().await);
    assert_eq!(browser.console_errors().await, [] as [Value; 0]);

    for bad in [json!({"theme": "blue"}), json!({"return_url": "javascript:alert(1)"})] {
        org.post("/v1/portal-links", bad).await.expect(422);
    }
    let entry = Client::new(&link(&org, json!({"expires_in": 60})).await).get("").await;
    let cookie_lifetime: u64 =
        between(entry.header("set-cookie").unwrap(), "Max-Age=", ";").parse().unwrap();
    assert!(cookie_lifetime > 86_400, "the cookie must outlive the link");
}

#[tokio::test]
async fn a_logo_at_another_address_is_allowed_by_the_policy() {
    let app =
        App::builder().dispatchers(0).set("PORTAL_LOGO", "https://cdn.test/a.png").start().await;
    let page = app.anonymous().get("/portal").await;
    assert!(page.text().contains(r#"<img src="https://cdn.test/a.png""#));
    assert!(
        page.header("content-security-policy")
            .unwrap()
            .contains("img-src 'self' https://cdn.test;")
    );
}

//! The whole way from a broken endpoint to a finished recovery, by keyboard alone.

use cablegram_dev_e2e::*;

use super::browser::{Browser, ENTER};
use super::link;

const EVENTS: usize = 12;

#[tokio::test]
async fn a_customer_hears_of_a_broken_webhook_and_mends_it_alone() {
    go_the_whole_way(None).await;
}

#[tokio::test]
async fn that_works_framed_by_another_site_with_third_party_cookies_blocked() {
    go_the_whole_way(Some(Receiver::on("127.0.0.2:0").await)).await;
}

async fn go_the_whole_way(framing_site: Option<Receiver>) {
    let mut env = Environment::new().await;
    let mail = MailServer::start(&mut env, MailSecurity::StartTls).await;
    if let Some(site) = &framing_site {
        env.set("PORTAL_FRAME_ORIGINS", format!("http://{}", site.address()));
    }
    let app =
        App::builder().set("DISABLE_AFTER", "20s").set("RETRY_SCHEDULE", ["2s"; 100].join(","));
    let (app, browser) = tokio::join!(app.start_in(env), Browser::start());
    let (org, old, new) = (app.org().await, Receiver::ok().await, Receiver::ok().await);
    org.webhook_with(json!({"url": old.url(), "description": "Billing"})).await;
    org.wait_for_status(&org.publish(json!({})).await, "succeeded").await;

    let portal = link(&org, json!({})).await;
    match &framing_site {
        None => browser.open(&portal).await,
        Some(site) => open_in_frame(&browser, site, &portal).await,
    }
    browser.press_by_keyboard("add a contact address").await;
    browser.tab_to("Contact email").await;
    browser.type_keys("ops@customer.test").await;
    browser.press_by_keyboard("Save").await;
    browser.assert_shows("Address saved").await;

    // The endpoint breaks, and stays broken until it is disabled.
    old.set_reply(Reply::status(401).body("this address has moved"));
    let mut missed = org.publish_many(EVENTS - 2).await;
    assert!(mail.wait_for("is failing").await.text().contains("HTTP 401 Unauthorized"));
    mail.wait_for("was disabled").await;
    missed.extend(org.publish_many(2).await);

    // The customer finds the cause.
    browser.press_by_keyboard("Webhooks").await;
    browser.press_by_keyboard("Disabled").await;
    browser.assert_shows("Last error: HTTP 401").await;
    browser.press_by_keyboard("Billing").await;
    browser.press_by_keyboard("See the latest failure").await;
    for text in ["this address has moved", &format!("POST {}", old.url()), "webhook-signature: v1,"]
    {
        browser.assert_shows(text).await;
    }

    // They mend the URL, and a test shows that it works. Tabbing into a field selects its text.
    browser.press_by_keyboard("Edit webhook").await;
    browser.tab_to("URL").await;
    browser.type_keys(&new.url()).await;
    browser.press_by_keyboard("Save changes").await;
    browser.press_by_keyboard("Send a test").await;
    without_a_reload(&browser, async {
        browser.tab_to("Send test").await;
        browser.type_keys(ENTER).await;
        browser.wait_for_text("The test succeeded").await;
    })
    .await;

    // Enabling offers what was missed. The last request hangs, so the progress can be seen.
    browser.press_by_keyboard("Billing").await;
    browser.press_by_keyboard("Enable").await;
    browser.assert_shows(&format!("It missed {EVENTS} events")).await;
    assert_eq!(new.count(), 1, "a preview sends nothing");
    new.set_script(
        |request| if request.index == EVENTS { Reply::ok().held() } else { Reply::ok() },
    );
    browser.press_by_keyboard("Start recovery").await;
    without_a_reload(&browser, async {
        browser.wait_for_text(&format!("{} of {EVENTS} sent", EVENTS - 1)).await;
        browser.tab_to("Stop").await;
        new.release();
        browser.wait_for_text("Recovery finished").await;
    })
    .await;

    browser.assert_shows(&format!("{EVENTS} succeeded, 0 failed")).await;
    browser.assert_shows("Healthy since").await;
    assert_eq!((new.missing(&missed), new.count()), (0, EVENTS + 1));
    mail.wait_for("has recovered").await;
    assert_eq!(browser.console_errors().await, [] as [Value; 0]);
}

async fn open_in_frame(browser: &Browser, site: &Receiver, portal: &str) {
    let page = format!(r#"<iframe width="1100" height="750" src="{portal}"></iframe>"#);
    site.set_reply(Reply::ok().header("content-type", "text/html").body(page));
    browser.open(&site.url()).await;
    browser.enter_frame().await;
    let keeps_cookie =
        "(document.cookie = 'probe=1; SameSite=None; Secure', document.cookie != '')";
    assert_eq!(browser.evaluate(keeps_cookie).await, false, "third-party cookies are not blocked");
}

async fn without_a_reload(browser: &Browser, steps: impl Future<Output = ()>) {
    browser.evaluate("window.isSamePage = true").await;
    steps.await;
    assert_eq!(browser.evaluate("window.isSamePage").await, true);
}

//! The editor's controls for a receiver behind a gateway.

use cablegram_dev_e2e::{App, Value, json};

use super::browser::Browser;
use super::{Session, link};

#[tokio::test]
async fn a_customer_sets_keeps_and_removes_credentials_and_never_sees_a_key_again() {
    let (app, browser) = tokio::join!(App::builder().dispatchers(0).start(), Browser::start());
    let (org, client) = (app.org().await, app.env.ca.issue("client.test"));
    let webhook = org.webhook("https://hooks.example.com/").await;
    let assert_no_secret_in_page = async || {
        let page = browser.string("document.body.innerHTML").await;
        assert!(!page.contains("hush") && !page.contains("PRIVATE KEY"), "{page}");
    };
    browser.open(&link(&org, json!({})).await).await;
    browser.press("https://hooks.example.com/").await;

    browser.press("Edit").await;
    browser.click("Behind a gateway").await;
    browser.fill("Token URL", "https://127.0.0.2/token").await;
    browser.fill("Client id", "us").await;
    browser.fill("Client secret", "hush").await;
    browser.fill("Scopes", "read write").await;
    browser.fill("Client certificate", &format!("{}{}", client.key, client.certificate)).await;
    browser.press("Save changes").await;
    assert!(browser.error("Token URL").await.contains("not public"));
    browser.assert_shows("The secret was not saved").await;
    browser.assert_shows("The key was not saved").await;
    assert_no_secret_in_page().await;

    browser.fill("Token URL", "https://auth.example.com/token").await;
    browser.fill("Client secret", "hush").await;
    browser.fill("Client key", &app.env.ca.issue("client.test").key).await;
    browser.press("Save changes").await;
    assert!(browser.error("Client key").await.contains("does not match"));
    assert_no_secret_in_page().await;
    browser.fill("Client secret", "hush").await;
    browser.fill("Client key", &client.key).await;
    browser.press("Save changes").await;
    browser.assert_shows("us at https://auth.example.com/token").await;
    let saved = webhook.read().await;
    assert_eq!(saved["oauth2"]["scopes"], json!(["read", "write"]));
    assert_eq!(saved["tls"]["client_certificate"], client.certificate);

    // Neither the form as it comes nor one without these controls touches them.
    browser.press("Edit").await;
    assert_no_secret_in_page().await;
    browser.press("Save changes").await;
    let session = Session::begin(&app, &link(&org, json!({})).await).await;
    let edit = format!("/webhooks/{}/edit", webhook.id);
    let fields = "url=https://hooks.example.com/&events=*";
    assert_eq!(session.submit(&edit, &edit, fields).await.status, 303);
    let kept = webhook.read().await;
    assert_eq!((&kept["oauth2"], &kept["tls"]), (&saved["oauth2"], &saved["tls"]));

    browser.press("Edit").await;
    browser.fill("Audience", "api").await;
    browser.fill("CA certificate", &app.env.ca.pem()).await;
    browser.press("Save changes").await;
    browser.assert_shows("Trusted for this webhook").await;
    assert_eq!(webhook.read().await["oauth2"]["audience"], "api");

    browser.press("Edit").await;
    browser.click("Let my receiver pull").await;
    browser.press("Save changes").await;
    browser.assert_shows("A pull webhook cannot have").await;
    browser.click("Remove the OAuth 2.0 settings").await;
    browser.click("Remove the certificates and key").await;
    browser.press("Save changes").await;
    let removed = webhook.read().await;
    assert_eq!(
        json!([removed["pull"], removed["oauth2"], removed["tls"]]),
        json!([true, null, null])
    );
    assert_eq!(browser.console_errors().await, [] as [Value; 0]);
}

//! The portal's help with verifying follows each webhook's format.

use cablegram_dev_e2e::{App, json, text};

use super::{Session, link};

#[tokio::test]
async fn help_shows_the_format_and_a_public_key_but_never_its_secret() {
    let app = App::builder().dispatchers(0).start().await;
    let signature = json!({"algorithm": "ed25519", "content": "<b>{body}", "encoding": "hex"});
    let format =
        json!({"body": "raw", "signature": signature, "headers": {"Pay-Signature": "{signature}"}});
    app.operator.put("/v1/formats/old", format).await.expect(200);
    let org = app.org_with(json!({"name": "Acme", "default_format": "old"})).await;
    let session = Session::begin(&app, &link(&org, json!({})).await).await;

    let help = session.get("/catalog").await.text();
    assert!(
        help.contains("Pay-Signature: {signature}") && help.contains("ed25519, written in hex")
    );
    assert!(!help.contains("<b>") && !help.contains("snippet-1"), "{help}");

    let created = session.submit("/webhooks/new", "/webhooks/new", "pull=true&events=*").await;
    let flash = created.header("set-cookie").unwrap().split(';').next().unwrap();
    let client = app.anonymous().with_header("cookie", &format!("{}; {flash}", session.cookie));
    let page = client.get(created.header("location").unwrap()).await.text();
    let webhook = &org.get("/v1/webhooks").await.expect(200)["data"][0];
    assert!(
        page.contains(text(&webhook["public_key"])) && page.contains("Pay-Signature"),
        "{page}"
    );
    assert!(page.contains("Webhook created.") && !page.contains("whsk_"), "{page}");
}

#[tokio::test]
async fn a_link_from_the_svix_view_creates_webhooks_in_svixs_format() {
    let app = App::builder().dispatchers(0).start().await;
    let inline = json!({"application": {"name": "Acme", "uid": "acme"}});
    let access = app.operator.post("/api/v1/auth/app-portal-access/acme", inline).await.expect(200);
    let session = Session::begin(&app, text(&access["url"])).await;
    assert!(session.get("/catalog").await.text().contains("svix-signature"));

    session.submit("/webhooks/new", "/webhooks/new", "pull=true&events=*").await;

    let webhooks = app.operator.with_header("cablegram-org", "acme").get("/v1/webhooks").await;
    assert_eq!(webhooks.expect(200)["data"][0]["format"], "svix");
}

//! The URLs that Svix takes and the native routes do not: with credentials, plain HTTP, or any port.

use cablegram_dev_e2e::*;

use super::{application, send};
use crate::{assertions::*, setup::*};

#[tokio::test]
async fn credentials_become_a_sealed_header_that_stays_with_its_server() {
    let app = App::start().await;
    let (application, first, second) =
        (application(&app).await, Receiver::ok().await, Receiver::ok().await);
    let url = first.url().replace("//", "//zo%C3%AB:hunter%402@");
    let native = json!({"url": url, "events": ["*"], "secret": SECRET});
    app.org().await.post("/v1/webhooks", native).await.expect_error(400, "invalid_url");

    let created = application.post("/endpoint", json!({"url": url, "uid": "a"})).await.expect(201);
    assert_eq!(created["url"], first.url());
    application.put("/endpoint/a", created).await.expect(200);
    application.put("/endpoint/a/headers", json!({"headers": {"X-Team": "a"}})).await.expect(204);
    send(&application, json!({})).await;
    let request = first.wait_for(1).await.remove(0);
    assert_eq!(
        (request.header("authorization"), request.header("x-team")),
        ("Basic em/DqzpodW50ZXJAMg==", "a")
    );
    let stored = dump_database(&app).await;
    for leak in ["hunter", "em/Dqz"] {
        assert!(!stored.contains(leak) && !stored.contains(&hex::encode(leak)));
    }

    application.patch("/endpoint/a", json!({"url": second.url()})).await.expect(200);
    send(&application, json!({})).await;
    let request = second.wait_for(1).await.remove(0);
    assert_eq!((request.header("authorization"), request.header("x-team")), ("", "a"));

    let id = application.patch("/endpoint/a", json!({"url": url})).await.expect(200)["id"].clone();
    let org = application.get("").await.expect(200)["id"].clone();
    let (org, path) = (
        app.operator.with_header("cablegram-org", text(&org)),
        format!("/v1/webhooks/{}", text(&id)),
    );
    let pulled = org.patch(&path, json!({"pull": true})).await.expect(200);
    assert_eq!(Vec::from_iter(pulled["headers"].as_object().unwrap().keys()), ["X-Team"]);
}

#[tokio::test]
async fn a_refusal_names_the_setting_that_would_admit_the_url() {
    let app = start_api_only().await;
    let (application, org) = (application(&app).await, app.org().await);

    for (url, settings) in [
        ("http://hooks.example.com/", "with ALLOW_PLAIN_HTTP=true"),
        ("https://hooks.example.com:8443/", "with ALLOWED_PORTS=any"),
        ("http://hooks.example.com:8080/", "with ALLOW_PLAIN_HTTP=true and ALLOWED_PORTS=any"),
    ] {
        let refusal = application.post("/endpoint", json!({"url": url})).await;
        assert_contains(&refusal.expect_invalid(json!(["body", "url"])), settings);
        let native = json!({"url": url, "events": ["*"], "secret": SECRET});
        assert!(
            text(&org.post("/v1/webhooks", native).await.expect(400)["hint"]).ends_with(settings)
        );
    }
}

#[tokio::test]
async fn both_settings_together_open_no_private_address() {
    let app =
        App::builder().set("ALLOW_PLAIN_HTTP", true).set("ALLOWED_PORTS", "any").start().await;
    let (application, private) = (application(&app).await, Receiver::on("127.0.0.2:0").await);

    let refusal = application.post("/endpoint", json!({"url": private.url()})).await;
    assert_contains(&refusal.expect_invalid(json!(["body", "url"])), "not public");
    let url = private.url_as("moved.example.com");
    application.post("/endpoint", json!({"url": url, "uid": "a"})).await.expect(201);
    let rebind = format!("UPDATE webhooks SET url = '{}'", private.url());
    app.env.sql().await.batch_execute(&rebind).await.unwrap();

    send(&application, json!({})).await;
    let attempt = eventually("an attempt", async || {
        items(&application.get("/attempt/endpoint/a").await.expect(200)["data"]).first().cloned()
    });
    assert_contains(text(&attempt.await["response"]), "blocked");
    assert_eq!(private.connections(), 0);
}

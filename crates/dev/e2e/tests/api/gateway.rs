//! Saving, reading and removing `oauth2` and `tls`.

use cablegram_dev_e2e::*;

use crate::{assertions::*, setup::*};

const MASK: &str = "********";
const CLIENT_SECRET: &str = "the-client-secret";

fn oauth2(changes: Value) -> Value {
    let token_url = "https://auth.example.com/token";
    let all = json!({"token_url": token_url, "client_id": "us", "client_secret": CLIENT_SECRET});
    merged(all, changes)
}

fn tls(app: &App) -> Value {
    let Identity { certificate, key } = app.env.ca.issue("client.test");
    json!({"client_certificate": certificate, "client_key": key, "ca_certificate": app.env.ca.pem()})
}

#[tokio::test]
async fn credentials_are_masked_kept_by_other_edits_and_removed_by_null() {
    let app = App::builder().dispatchers(0).set("LOG_LEVEL", "debug").start().await;
    let (org, tls) = (app.org().await, tls(&app));
    let given = oauth2(json!({"scopes": " read  write read", "audience": "api"}));
    let webhook =
        org.webhook_with(json!({"url": UNRESOLVABLE_URL, "oauth2": given, "tls": tls})).await;
    let shown = json!({
        "oauth2": oauth2(json!({"client_secret": MASK, "scopes": ["read", "write"], "audience": "api"})),
        "tls": merged(tls.clone(), json!({"client_key": MASK})),
    });
    assert_has(&webhook.read().await, shown.clone());

    assert_has(&webhook.update(webhook.read().await).await, shown.clone());
    webhook.update(json!({"description": "Billing"})).await;
    org.post(&webhook.path("/rotate-secret"), json!({})).await.expect(200);
    let signalbase = format!("/api/v2/webhooks/{}", webhook.id);
    org.put(&signalbase, json!({"active": false})).await.expect(200);
    let restored = org.put(&signalbase, json!({"active": true})).await.expect(200);
    assert!(restored["data"].get("oauth2").is_none());
    let listed = org.get("/v1/webhooks").await.expect(200);
    assert_has(&listed["data"][0], shown);

    let key_line = text(&tls["client_key"]).lines().nth(2).unwrap();
    let everything = [listed.to_string(), dump_database(&app).await, app.api.log()].concat();
    for secret in [CLIENT_SECRET, key_line] {
        assert!(!everything.contains(secret) && !everything.contains(&hex::encode(secret)));
    }

    for nothing in [json!(null), json!({})] {
        let removed = webhook.update(json!({"oauth2": nothing, "tls": nothing})).await;
        assert_has(&removed, json!({"oauth2": null, "tls": null}));
        webhook.update(json!({"oauth2": given, "tls": tls})).await;
    }
    let log = org.get("/v1/system_audit_log").await.expect(200);
    assert_eq!(log["data"][0]["changes"], json!({"oauth2": "changed", "tls": "changed"}));
    assert_eq!(log["data"][1]["changes"], json!({"oauth2": "removed", "tls": "removed"}));
}

#[tokio::test]
async fn the_mask_keeps_the_stored_secret_but_not_for_another_token_url() {
    let app = start_api_only().await;
    let org = app.org().await;
    let webhook =
        org.webhook_with(json!({"url": UNRESOLVABLE_URL, "oauth2": oauth2(json!({}))})).await;
    // A sealed value is as long as its text, plus a constant.
    let sql = app.env.sql().await;
    let sealed_length = async || -> i32 {
        sql.query_one("SELECT length(oauth2) FROM webhooks", &[]).await.unwrap().get(0)
    };
    let before = sealed_length().await;

    for secret in [json!(MASK), json!(null)] {
        webhook
            .update(json!({"oauth2": oauth2(json!({"client_id": "we", "client_secret": secret}))}))
            .await;
        assert_eq!(sealed_length().await, before);
        let moved =
            oauth2(json!({"token_url": "https://auth.example.com/2", "client_secret": secret}));
        let response = org.patch(&webhook.path(""), json!({"oauth2": moved})).await;
        let message = response.expect_invalid(json!(["body", "oauth2", "client_secret"]));
        assert_contains(&message, "token URL changes");
    }
    webhook
        .update(json!({"oauth2": oauth2(json!({"client_secret": format!("{CLIENT_SECRET}\n")}))}))
        .await;
    assert_eq!(sealed_length().await, before);
}

#[tokio::test]
async fn bad_credentials_get_an_error_that_names_the_field() {
    let app = start_api_only().await;
    let org = app.org().await;
    let webhook = org.webhook(UNRESOLVABLE_URL).await;
    let (good, long) = (tls(&app), "x".repeat(4097));
    let certificate = text(&good["client_certificate"]);

    for (field, part, value, words) in [
        ("oauth2", "token_url", json!(null), "required"),
        ("oauth2", "token_url", json!(format!("https://a.test/{long}")), "2,048"),
        ("oauth2", "client_id", json!(" "), "required"),
        ("oauth2", "client_id", json!("a\r\nb"), "one line"),
        ("oauth2", "client_secret", json!(MASK), "no client secret is stored"),
        ("oauth2", "client_secret", json!(long), "4 KiB"),
        ("oauth2", "scopes", json!([long]), "4 KiB"),
        ("oauth2", "scopes", json!(7), "array of strings"),
        ("oauth2", "scope", json!("read"), "unknown field"),
        ("tls", "client_key", tls(&app)["client_key"].take(), "does not match"),
        ("tls", "client_key", json!(MASK), "required"),
        ("tls", "client_key", json!(certificate), "no private key"),
        ("tls", "client_certificate", json!(null), "required"),
        ("tls", "client_certificate", json!(certificate[..200]), "END"),
        ("tls", "client_certificate", json!(certificate.replacen("MII", "AAA", 1)), "damaged"),
        ("tls", "client_certificate", json!(certificate.repeat(40)), "16 KiB"),
        ("tls", "ca_certificate", json!("/etc/ssl/ca.pem"), "must be PEM"),
        ("tls", "ca_certificate", good["client_key"].clone(), "must be PEM"),
        ("tls", "ca_certificate", json!(certificate.repeat(80)), "32 KiB"),
    ] {
        let rest = if field == "tls" { good.clone() } else { oauth2(json!({})) };
        let changes = json!({field: merged(rest, json!({part: value}))});
        let response = org.patch(&webhook.path(""), changes).await;
        assert_contains(&response.expect_invalid(json!(["body", field, part])), words);
    }
    for token_url in ["https://127.0.0.2/token", "https://[::1]/token", "http://auth.example.com/"]
    {
        let changes = json!({"oauth2": oauth2(json!({"token_url": token_url}))});
        let response = org.patch(&webhook.path(""), changes).await;
        assert_contains(&response.expect_error(400, "invalid_url"), "oauth2.token_url");
        assert!(response.header("x-error-hint").is_some());
    }
    assert_has(&webhook.read().await, json!({"oauth2": null, "tls": null}));
}

#[tokio::test]
async fn a_conflict_is_refused_whichever_setting_comes_second() {
    let app = start_api_only().await;
    let org = app.org().await;
    let settings = json!({
        "oauth2": oauth2(json!({})), "tls": tls(&app), "pull": true, "headers": {"authorizatioN": "x"},
    });
    let only = |field: &str| json!({field: settings[field]});

    for (a, b) in [("oauth2", "headers"), ("oauth2", "pull"), ("tls", "pull")] {
        for (first, second) in [(a, b), (b, a)] {
            let webhook = org.webhook(UNRESOLVABLE_URL).await;
            let both = org.patch(&webhook.path(""), merged(only(first), only(second))).await;
            both.expect_invalid(json!(["body", a]));
            webhook.update(only(first)).await;
            org.patch(&webhook.path(""), only(second))
                .await
                .expect_invalid(json!(["body", second]));

            let undo =
                if first == "pull" { json!({"url": UNRESOLVABLE_URL}) } else { json!({first: {}}) };
            webhook.update(merged(undo, only(second))).await;
        }
    }
}

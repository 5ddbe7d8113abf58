//! Requests in each format, checked by the verifiers that receivers really use.

use cablegram_dev_e2e::*;
use tokio::process::Command;

use crate::setup::*;

/// Spacing, a number and placeholders, all of which must arrive untouched.
const DATA: &str = r#"{"z": 1.10, "café":"{timestamp} {body} {signature}"}"#;
const SEED: &str = "whsk_nWGxne/9WmC6hEr0kuwsxERJxWl7MmkZcDusAxyuf2A=";
/// RFC 8032's first test key.
const SEED_PUBLIC_KEY: &str = "whpk_11qYAYKxCrfVS/7TyWQHOg7hcvPapiMlrwIaaPcHURo=";

struct Cases {
    app: App,
    all: Vec<(Value, bool)>,
}

impl Cases {
    async fn new() -> Self {
        Self { app: App::start().await, all: Vec::new() }
    }

    async fn define(&self, name: &str, signature: Value, headers: Value) {
        let format = json!({"body": "raw", "signature": signature, "headers": headers});
        self.app.operator.put(&format!("/v1/formats/{name}"), format).await.expect(200);
    }

    /// Adds a request from before a rotation and one from its overlap, each genuine and tampered with.
    async fn add(&mut self, format: &str, verifier: &str, secret: &str, old_key_overlaps: bool) {
        let (org, receiver) = (self.app.org().await, Receiver::ok().await);
        let fields = json!({"url": receiver.url(), "format": format, "secret": secret});
        let webhook = org.webhook_with(fields).await;
        let old_key = webhook.read().await["public_key"].as_str().unwrap_or(secret).to_owned();
        assert!(secret != SEED || old_key == SEED_PUBLIC_KEY);
        let event = format!(r#"{{"event_type":"{EVENT_TYPE}","data":{DATA}}}"#);
        org.request(Method::POST, "/v1/events").body(event.clone()).await.expect(202);
        receiver.wait_for(1).await;
        let rotated = org.post(&webhook.path("/rotate-secret"), json!({})).await.expect(200);
        let new_key = rotated["public_key"].as_str().unwrap_or(text(&rotated["secret"]));
        org.request(Method::POST, "/v1/events").body(event).await.expect(202);
        let [before, during] = receiver.wait_for(2).await.try_into().unwrap();
        assert!(format == "cablegram" || before.text() == DATA, "{format}: {}", before.text());

        for (request, key, is_valid) in [
            (&before, old_key.as_str(), true),
            (&before, new_key, false),
            (&during, new_key, true),
            (&during, &old_key, old_key_overlaps),
        ] {
            let names = request.headers.keys().map(|name| name.as_str());
            let headers: Value = names.map(|name| (name, request.header(name))).collect();
            let case = json!({"verifier": verifier, "key": key, "headers": headers, "body": request.text()});
            let tampered = json!({"body": request.text().replace("1.10", "9.10")});
            self.all.extend([(merged(case.clone(), tampered), false), (case, is_valid)]);
        }
    }

    async fn assert_verified_by(self, program: &mut Command, name: &str) {
        let (cases, expected): (Vec<_>, Vec<_>) = self.all.into_iter().unzip();
        let file = self.app.env.file("cases.json", json!(cases).to_string());
        let results = run(program.arg(script(name)).arg(file)).await.success().json();
        for (index, case) in cases.iter().enumerate() {
            assert_eq!(results[index], expected[index], "case {index}: {case:#}");
        }
    }
}

#[tokio::test]
async fn python_verifiers_accept_our_requests_and_reject_tampered_ones() {
    let mut cases = Cases::new().await;
    let signature =
        json!({"algorithm": "hmac-sha256", "content": "v0:{timestamp}:{body}", "encoding": "hex"});
    let headers =
        json!({"X-Slack-Signature": "v0={signature}", "X-Slack-Request-Timestamp": "{timestamp}"});
    cases.define("slack", signature, headers).await;

    for (format, overlaps) in
        [("svix", true), ("standard", true), ("stripe", true), ("slack", false)]
    {
        cases.add(format, format, SECRET, overlaps).await;
    }

    cases.assert_verified_by(&mut python(), "verify_with_vendors.py").await;
}

#[tokio::test]
async fn node_verifiers_do_too_for_every_algorithm() {
    let mut cases = Cases::new().await;
    for (name, algorithm, content, encoding, key, time) in [
        ("sha1", "hmac-sha1", "{url}{body}", "base64", "text", "{timestamp}"),
        ("sha512", "hmac-sha512", "{body}|{timestamp_ms}", "hex", "hex", "{timestamp_ms}"),
        ("ed25519", "ed25519", "{timestamp_rfc3339}{body}", "hex", "text", "{timestamp_rfc3339}"),
    ] {
        let signature =
            json!({"algorithm": algorithm, "content": content, "encoding": encoding, "key": key});
        let headers = json!({"X-Signature": "{signature}", "X-Time": time, "X-Url": "{url}"});
        cases.define(name, signature, headers).await;
    }

    for (format, verifier, secret, overlaps) in [
        ("svix", "svix", SECRET, true),
        ("standard", "standard", SECRET, true),
        ("github", "github", SECRET, false),
        ("shopify", "shopify", SECRET, false),
        ("standard", "v1a", SEED, true),
        ("cablegram", "v1a", SEED, true),
        ("ed25519", "ed25519", SEED, false),
        ("ed25519", "ed25519", SECRET, false),
        ("sha1", "sha1", SECRET, false),
        ("sha512", "sha512", "00FF00ff00ff00ff00ff00ff", false),
    ] {
        cases.add(format, verifier, secret, overlaps).await;
    }

    cases.assert_verified_by(&mut node(), "verify_with_vendors.js").await;
}

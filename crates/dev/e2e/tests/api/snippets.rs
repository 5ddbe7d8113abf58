//! The receivers' snippets in the docs, run on real requests.

use cablegram_dev_e2e::*;
use tokio::process::Command;

use crate::setup::*;

/// The input of a receiver that verifies with `secret`, `delay` seconds from now.
fn verifier_input(request: &Received, secret: &str) -> Value {
    let names = request.headers.keys().map(|name| name.as_str());
    let headers: Value = names.map(|name| (name, request.header(name))).collect();
    json!({"secret": secret, "headers": headers, "body": request.text(), "delay": 0})
}

#[tokio::test]
async fn both_snippets_accept_only_validly_signed_requests() {
    let app = App::start().await;
    let org = app.org().await;
    let receiver = Receiver::ok().await;
    let webhook = org.webhook(&receiver.url()).await;
    let send = async || receiver.wait_for_event(&org.publish(json!({"café": "☕"})).await).await;
    // Each with the expected results of the Standard Webhooks scheme and the hex one.
    let mut cases = Vec::new();

    for secret in [
        "whsec_newsecretvalueatleast16",
        "whsec_at_least_16_chars",
        "whsec_oneoverawholeword",
        "whsec_dG9vIG11Y2ggcGFkZGluZw====",
        "bm8gcHJlZml4IGF0IGFsbA==",
        "un mot de passe à accents",
        SECRET,
    ] {
        webhook.update(json!({"secret": secret})).await;
        cases.push((verifier_input(&send().await, secret), [true, true]));
    }

    let valid = verifier_input(&send().await, SECRET);
    let with_header = |name: &str, value: &str| json!({"headers": merged(valid["headers"].clone(), json!({name: value}))});
    for (change, results) in [
        (json!({"secret": "whsec_newsecretvalueatleast16"}), [false, false]),
        (json!({"body": format!("{} ", text(&valid["body"]))}), [false, false]),
        (json!({"headers": {}}), [false, false]),
        (json!({"delay": 3600}), [false, true]),
        (with_header("webhook-id", "cbevt_other"), [false, true]),
        (with_header("webhook-timestamp", "soon"), [false, true]),
        (with_header("webhook-signature", "v1,é"), [false, true]),
        (with_header("cablegram-signature", "é"), [true, false]),
    ] {
        cases.push((merged(valid.clone(), change), results));
    }

    let rotated = org.post(&webhook.path("/rotate-secret"), json!({})).await.expect(200);
    let overlapping = send().await;
    cases.push((verifier_input(&overlapping, text(&rotated["secret"])), [true, true]));
    cases.push((verifier_input(&overlapping, SECRET), [true, false]));

    let (requests, expected): (Vec<_>, Vec<_>) = cases.into_iter().unzip();
    let file = app.env.file("requests.json", json!(requests).to_string());
    let (mut python, mut node) = (python(), Command::new("node"));
    python.env("PYTHONPATH", repository().join("docs/snippets"));
    for snippet in
        [python.arg(script("verify_with_python.py")), node.arg(script("verify_with_node.js"))]
    {
        assert_eq!(run(snippet.arg(&file)).await.success().json(), json!(expected), "{snippet:?}");
    }
}

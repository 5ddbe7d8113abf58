//! Secrets, keys and header values appear in no response, table or log.

use cablegram_dev_e2e::*;

use crate::{assertions::*, setup::*};

#[tokio::test]
async fn no_secret_is_returned_stored_in_plaintext_or_logged() {
    let app = App::builder().set("LOG_LEVEL", "debug").start().await;
    let org = app.org().await;
    let receiver = Receiver::ok().await;
    let [first, second, token] = ["first-signing-secret", "second-signing-secret", "gateway-token"];

    let fields = json!({"url": receiver.url(), "events": ["*"], "secret": first, "headers": {"Authorization": token}});
    let created = org.post("/v1/webhooks", fields).await.expect(201);
    let path = format!("/v1/webhooks/{}", text(&created["id"]));
    let mut responses =
        vec![created, org.patch(&path, json!({"secret": second})).await.expect(200)];
    let rotated = org.post(&format!("{path}/rotate-secret"), json!({})).await.expect(200);
    let event = org.publish(json!({})).await;
    assert_eq!(receiver.wait_for_event(&event).await.header("authorization"), token);
    org.wait_for_status(&event, "succeeded").await;

    for route in [
        &path,
        &format!("{path}/deliveries"),
        &format!("/v1/events/{event}"),
        &format!("/v1/org/{}", org.id),
        "/v1/webhooks",
        "/api/v2/webhooks",
        "/v1/api-keys",
        "/v1/system_audit_log",
    ] {
        responses.push(org.get(route).await.expect(200));
    }

    let places = [
        ("a response", json!(responses).to_string()),
        ("the database", dump_database(&app).await),
        ("a log", app.api.log() + &app.dispatchers[0].log()),
    ];
    assert_contains(&places[1].1, &receiver.url());
    let generated = text(&rotated["secret"]);
    for secret in [first, second, generated, token, &org.key, OPERATOR_KEY, ENCRYPTION_KEY] {
        let hex: String = secret.bytes().map(|byte| format!("{byte:02x}")).collect();
        for (place, contents) in &places {
            assert!(!contents.contains(secret) && !contents.contains(&hex), "{secret} in {place}");
        }
    }
}

//! Signatures, checked with the Standard Webhooks project's own library.

use cablegram_dev_e2e::*;
use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;
use standardwebhooks::Webhook as Verifier;

use crate::app_with_retry_schedule;

const NEW_SECRET: &str = "whsec_YSBuZXdlciBzaWduaW5nIHNlY3JldCE=";

pub fn verifies(secret: &str, request: &Received) -> bool {
    Verifier::new(secret).unwrap().verify(&request.body, &request.headers).is_ok()
}

fn body_signature(secret: &str, request: &Received) -> String {
    let mac = Hmac::<Sha256>::new_from_slice(secret.as_bytes()).unwrap();
    hex::encode(mac.chain_update(&request.body).finalize().into_bytes())
}

async fn next_request(org: &Org, receiver: &Receiver) -> Received {
    receiver.wait_for_event(&org.publish(json!({"text": "grüße"})).await).await
}

#[tokio::test]
async fn every_kind_of_secret_gives_its_documented_key() {
    let app = App::start().await;
    let org = app.org().await;
    let receiver = Receiver::ok().await;
    let webhook = org.webhook(&receiver.url()).await;
    let keys = [
        (SECRET, b"the tests' signing secret".to_vec()),
        (
            "whsec_newsecretvalueatleast16",
            hex::decode("9dec2c79cadeb6f6a5b9e6ad95e6acb75e").unwrap(),
        ),
        ("whsec_at_least_16_chars", b"whsec_at_least_16_chars".to_vec()),
    ];

    for (secret, key) in keys {
        webhook.update(json!({"secret": secret})).await;
        let request = next_request(&org, &receiver).await;

        let verifier = Verifier::from_bytes(key).unwrap();
        verifier.verify(&request.body, &request.headers).unwrap();
        assert!(verifier.verify(b"{}", &request.headers).is_err());
        assert_eq!(request.header("cablegram-signature"), body_signature(secret, &request));
    }
    for service in [&app.api, &app.dispatchers[0]] {
        assert!(!service.log().contains("whsec_"));
    }
}

#[tokio::test]
async fn the_brand_names_the_headers() {
    let app = App::builder().set("BRAND", "Coverbase").start().await;
    let org = app.org().await;
    let receiver = Receiver::ok().await;
    org.webhook(&receiver.url()).await;

    let request = next_request(&org, &receiver).await;

    assert_eq!(request.header("coverbase-signature"), body_signature(SECRET, &request));
    assert_eq!(request.header("x-coverbase-event-id"), request.json()["event_id"]);
    assert_eq!(request.header("x-coverbase-event-type"), EVENT_TYPE);
    assert!(request.header("user-agent").starts_with("Coverbase/"));
    assert!(!format!("{:?}", request.headers).to_lowercase().contains("cablegram"));
    assert!(verifies(SECRET, &request));
}

#[tokio::test]
async fn a_retry_has_the_same_id_and_body_but_a_fresh_signature() {
    let app = app_with_retry_schedule("1s").await;
    let org = app.org().await;
    let receiver = Receiver::sequence([500, 200]).await;
    org.webhook(&receiver.url()).await;

    org.publish(json!({})).await;

    let [first, second] = &receiver.wait_for(2).await[..] else { panic!("too many requests") };
    assert_eq!((first.event_id(), &first.body), (second.event_id(), &second.body));
    assert!(second.header("webhook-timestamp") > first.header("webhook-timestamp"));
    assert_ne!(second.header("webhook-signature"), first.header("webhook-signature"));
    assert!(verifies(SECRET, first) && verifies(SECRET, second));
}

#[tokio::test]
async fn both_secrets_sign_during_a_rotation_and_an_update_ends_it() {
    let app = App::start().await;
    let org = app.org().await;
    let receiver = Receiver::ok().await;
    let webhook = org.webhook(&receiver.url()).await;
    next_request(&org, &receiver).await;

    let rotated = org.post(&webhook.path("/rotate-secret"), json!({})).await.success();
    let generated = rotated["secret"].as_str().unwrap();

    let during = next_request(&org, &receiver).await;
    assert!(verifies(SECRET, &during) && verifies(generated, &during));
    assert_eq!(during.header("cablegram-signature"), body_signature(generated, &during));

    webhook.update(json!({"secret": NEW_SECRET})).await;
    let after = next_request(&org, &receiver).await;
    assert!(verifies(NEW_SECRET, &after));
    assert!(!verifies(SECRET, &after) && !verifies(generated, &after));
}

#[tokio::test]
async fn the_old_secret_stops_signing_when_the_overlap_ends() {
    let app = App::start().await;
    let org = app.org().await;
    let receiver = Receiver::ok().await;
    let webhook = org.webhook(&receiver.url()).await;

    let rotation = json!({"secret": NEW_SECRET, "overlap_seconds": 2});
    org.post(&webhook.path("/rotate-secret"), rotation).await.success();

    until("a request that the old secret did not sign", async || {
        let request = next_request(&org, &receiver).await;
        assert!(verifies(NEW_SECRET, &request));
        !verifies(SECRET, &request)
    })
    .await;
}

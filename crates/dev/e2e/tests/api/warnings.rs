//! Input that is accepted with a `Cablegram-Warning`.

use cablegram_dev_e2e::*;

use crate::assertions::*;

const WARNING: &str = "cablegram-warning";
const OTHER_SECRET: &str = "whsec_YW5vdGhlciBzaWduaW5nIHNlY3JldA==";

fn verifies(secret: &str, body: &[u8], headers: &hyper::HeaderMap) -> bool {
    standardwebhooks::Webhook::new(secret).unwrap().verify(body, headers).is_ok()
}

#[tokio::test]
async fn a_secret_with_whitespace_is_kept_with_a_warning_and_its_trimmed_form_verifies() {
    let (app, receiver) = (App::start().await, Receiver::ok().await);
    let org = app.org().await;
    let fields = json!({"url": receiver.url(), "events": ["*"], "secret": format!("{SECRET}\n")});
    let created = org.post("/v1/webhooks", fields).await;
    let path = format!("/v1/webhooks/{}", text(&created.expect(201)["id"]));
    assert_contains(created.header(WARNING).unwrap(), "whitespace");
    let request = receiver.wait_for_event(&org.publish(json!({})).await).await;
    assert!(verifies(SECRET, &request.body, &request.headers));
    let as_given = standardwebhooks::Webhook::from_bytes(format!("{SECRET}\n").into()).unwrap();
    as_given.verify(&request.body, &request.headers).unwrap();

    let spaced = json!({"secret": format!(" {OTHER_SECRET}")});
    let rotated = org.post(&format!("{path}/rotate-secret"), spaced.clone()).await;
    assert_eq!(rotated.expect(200), spaced);
    assert!(rotated.header(WARNING).is_some());
    let request = receiver.wait_for_event(&org.publish(json!({})).await).await;
    assert!([SECRET, OTHER_SECRET].iter().all(|it| verifies(it, &request.body, &request.headers)));

    for (changes, is_warned) in
        [(spaced, true), (json!({"description": "x"}), false), (json!({"secret": SECRET}), false)]
    {
        let response = org.patch(&path, changes).await;
        assert_eq!((response.status, response.header(WARNING).is_some()), (200, is_warned));
    }
    let request = receiver.wait_for_event(&org.publish(json!({})).await).await;
    assert_eq!(request.header("webhook-signature").split(' ').count(), 1);
}

#[tokio::test]
async fn a_pulled_message_is_signed_with_the_trimmed_secret_too() {
    let app = App::builder().dispatchers(0).start().await;
    let org = app.org().await;
    let webhook = org.webhook_with(json!({"pull": true, "secret": format!("{SECRET}\r\n")})).await;
    org.publish(json!({})).await;

    let message = org.post(&webhook.path("/pull"), json!({})).await.expect(200)["data"][0].take();
    let headers = message["headers"].as_object().unwrap().iter();
    let headers =
        headers.map(|(name, value)| (name.parse().unwrap(), text(value).parse().unwrap()));
    assert!(verifies(SECRET, text(&message["body"]).as_bytes(), &headers.collect()));
}

//! An org with a delivery in every status, each of an event and a webhook of its own.

use std::collections::BTreeMap;

use cablegram_dev_e2e::*;

use crate::setup::*;

pub struct StatusFixture {
    pub org: Org,
    /// By native status, and `pulled` for one that succeeded at a pull webhook.
    pub cases: BTreeMap<&'static str, Case>,
    _receiver: Receiver,
    pub app: App,
}

pub struct Case {
    pub event: String,
    pub webhook: Webhook,
    pub delivery: String,
}

impl StatusFixture {
    /// `failed` is a test and `blocked` a direct send. The rest are fanned out from an event whose
    /// type is `Case.<status>` and whose resource is the `case` named `<status>`.
    pub async fn start() -> Self {
        let settings = App::builder().set("RETRY_SCHEDULE", "10ms").set("ATTEMPT_TIMEOUT", "5m");
        let app = settings.start().await;
        let org = app.org().await;
        let receiver = Receiver::scripted(|request| match request.path.rsplit('/').next() {
            Some("sending") => Reply::ok().held(),
            Some("retrying") => Reply::status(503).header("retry-after", 3600).body("busy"),
            Some("succeeded") => Reply::ok().body("ok"),
            _ => Reply::status(500).body("broken"),
        })
        .await;

        let mut cases = BTreeMap::new();
        for name in [
            "queued",
            "sending",
            "retrying",
            "succeeded",
            "failed",
            "exhausted",
            "blocked",
            "cancelled",
            "pulled",
        ] {
            cases.insert(name, create_case(&app, &org, &receiver, name).await);
        }
        Self { org, cases, _receiver: receiver, app }
    }
}

async fn create_case(app: &App, org: &Org, receiver: &Receiver, name: &str) -> Case {
    let (event_type, host) = (format!("Case.{name}"), format!("{name}.example.com"));
    app.add_event_type(&event_type).await;
    app.env.dns.set_addresses(&host, &["127.0.0.1"]);
    let url = format!("{}/{name}", receiver.url_as(&host));
    let destination = match name {
        // Nothing is sent to a pull webhook before it is disabled.
        "pulled" | "cancelled" => json!({"pull": true}),
        _ => json!({"url": url}),
    };
    let webhook = org.webhook_with(merged(destination, json!({"events": [event_type]}))).await;

    let fields = json!({"event_type": event_type, "resource_type": "case", "resource_id": name});
    let event = match name {
        "failed" => webhook.test(json!({})).await,
        "queued" => org.publish_with(merged(fields, json!({"deliver_at": now() + 3600}))).await,
        "blocked" => {
            app.env.dns.set_addresses(&host, &["127.0.0.2"]);
            org.publish_with(merged(fields, json!({"webhook_id": webhook.id}))).await
        }
        _ => org.publish_with(fields).await,
    };
    match name {
        "cancelled" => {
            drop(webhook.update(json!({"enabled": false, "url": url, "pull": false})).await)
        }
        "pulled" => pull_and_acknowledge(org, &webhook).await,
        _ => {}
    }

    let status = if name == "pulled" { "succeeded" } else { name };
    let delivery = text(&org.wait_for_status(&event, status).await["id"]).to_owned();
    Case { event, webhook, delivery }
}

async fn pull_and_acknowledge(org: &Org, webhook: &Webhook) {
    let pulled = org.post(&webhook.path("/pull"), json!({"wait": 20})).await.expect(200);
    let result = json!({"receipt": pulled["data"][0]["receipt"], "response_status": 200});
    org.post(&webhook.path("/ack"), json!({"results": [result]})).await.success();
}

//! `cablegram import svix`, from a server that answers as Svix's does.

use std::sync::{Arc, Mutex};

use cablegram_dev_e2e::*;

use super::{Shell, assert_fails};

const APP: &str = "app_2aK7hYqJ0v1c9XbT4mWn8pLr3sD";
const ENDPOINT: &str = "ep_2aK7i0Qe5u6FzGh1jNc4VyB9tRw";

/// Serves one endpoint on each page, and fails its first request.
async fn svix_with(endpoints: Arc<Mutex<Vec<Value>>>) -> Receiver {
    Receiver::scripted(move |request| {
        let (path, query) = request.path.split_once('?').unwrap_or((&request.path, ""));
        let list = |item: Value| json!({"data": [item], "iterator": "last", "done": true});
        let endpoints = endpoints.lock().unwrap();
        let body = match path.rsplit('/').next().unwrap() {
            _ if request.header("authorization") != "Bearer token" => return Reply::status(401),
            _ if request.index == 1 => return Reply::status(503),
            "event-type" => list(json!({"name": "paid", "description": "Paid", "archived": true})),
            "app" => list(json!({"id": APP, "uid": "acme", "name": "Acme", "metadata": {"a": "b"}})),
            "endpoint" => {
                let at = query.split_once("iterator=").map_or(0, |(_, at)| at.parse().unwrap());
                json!({"data": [endpoints[at]], "iterator": (at + 1).to_string(), "done": at + 1 == endpoints.len()})
            }
            "transformation" if path.contains("disabled") => json!({"enabled": true, "code": ""}),
            "transformation" => return Reply::status(404),
            "secret" if path.contains("asymmetric") => json!({"key": "whpk_AAAA"}),
            "secret" => json!({"key": SECRET}),
            _ => json!({"headers": {"X-Team": "a"}, "sensitive": ["X-Api-Key"]}),
        };
        Reply::ok().body(body.to_string())
    })
    .await
}

#[tokio::test]
async fn stored_ids_and_receivers_keep_working_and_the_rest_is_listed() {
    let app = App::start().await;
    let receiver = Receiver::ok().await;
    let endpoints = Arc::new(Mutex::new(vec![
        json!({"id": ENDPOINT, "url": receiver.url(), "filterTypes": ["paid"], "channels": ["eu"]}),
        json!({"id": "ep_private", "url": "http://127.0.0.2/"}),
        json!({"id": "ep_asymmetric", "url": receiver.url()}),
        json!({"id": "ep_disabled", "url": receiver.url(), "disabled": true}),
    ]));
    let svix = svix_with(Arc::clone(&endpoints)).await;
    let import = async |token: &str| {
        let line = format!("import svix --from http://{}/api/v1/", svix.address());
        run(Shell::operator(&app).command(&line).env("SVIX_AUTH_TOKEN", token)).await
    };
    assert_fails(&import("wrong").await, 3, "cannot read Svix");

    let output = import("token").await;
    assert_fails(&output, 1, "5 not copied");
    for words in [
        "not public",
        "only the public key",
        "the header X-Api-Key",
        "transformation of endpoint ep_disabled",
    ] {
        assert!(output.stdout.contains(words), "{}", output.stdout);
    }
    let view = Client::new(&format!("{}/api/v1/app/{APP}", app.url())).with_key(OPERATOR_KEY);
    assert_eq!(view.get("").await.expect(200)["id"], APP);
    assert_eq!(view.get(&format!("/endpoint/{ENDPOINT}")).await.expect(200)["id"], ENDPOINT);
    assert_eq!(app.operator.get("/api/v1/event-type/paid").await.expect(200)["archived"], true);

    let withheld = json!({"headers": {"X-Api-Key": "set by hand"}});
    view.patch(&format!("/endpoint/{ENDPOINT}/headers"), withheld).await.expect(204);
    endpoints.lock().unwrap().truncate(1);
    endpoints.lock().unwrap()[0]["channels"] = json!(["us"]);
    let output = import("token").await;
    assert_fails(&output, 1, "1 not copied");
    assert!(output.stdout.contains("the deletion of ep_disabled"), "{}", output.stdout);

    view.post("/msg", json!({"eventType": "paid", "channels": ["us"], "payload": {}}))
        .await
        .expect(202);
    let request = receiver.wait_for(1).await.remove(0);
    assert_eq!((request.header("x-team"), request.header("x-api-key")), ("a", "set by hand"));
    let renamed = ["id", "timestamp", "signature"].map(|name| {
        (
            format!("webhook-{name}").parse().unwrap(),
            request.headers[format!("svix-{name}")].clone(),
        )
    });
    standardwebhooks::Webhook::new(SECRET)
        .unwrap()
        .verify(b"{}", &renamed.into_iter().collect())
        .unwrap();
}

//! Input that is accepted with a `Cablegram-Warning`.

use cablegram_dev_e2e::*;

use crate::{assertions::*, setup::*};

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

fn warnings(response: &Response) -> Vec<&str> {
    response.success();
    response.headers.get_all(WARNING).iter().map(|value| value.to_str().unwrap()).collect()
}

#[tokio::test]
async fn a_name_that_a_route_ignores_is_reported_with_the_likely_one() {
    let app = start_api_only().await;
    let org = app.org().await;
    let webhook = org.webhook(UNRESOLVABLE_URL).await;
    let (native, svix) = (webhook.path(""), format!("/api/v1/app/{}", org.id));
    let svix_endpoint = format!("{svix}/endpoint/{}", webhook.id);
    let message = json!({"eventType": "a", "payload": {"any": 1}, "application": {"nmae": "x"}});

    for (request, ignored, advice) in [
        (org.patch(&native, json!({"enable": false})), "enable", r#""enabled"?"#),
        (org.patch(&native, json!({"rateLimit": 5})), "rateLimit", r#""rate_limit"?"#),
        (
            org.post(&format!("/v1/org/{}", org.id), json!({"suspend": true})),
            "suspend",
            r#""suspended"?"#,
        ),
        (org.post(&webhook.path("/test"), json!({"data": {}})), "data", "payload"),
        (org.get(&webhook.path("/deliveries?status=failed")), "status", "limit, offset"),
        (org.get(&webhook.path("?enabled=true")), "enabled", "takes none"),
        (org.get("/v1/webhook-events?status=failed"), "status", "event_name"),
        (org.get("/v1/webhook-events?event_type=a"), "event_type", r#""event_name"?"#),
        (org.get("/v1/deliveries?destination_id=x"), "destination_id", r#""destinationId"?"#),
        (
            org.put(&format!("/api/v2/webhooks/{}", webhook.id), json!({"url": "x"})),
            "url",
            r#""endpoint_url"?"#,
        ),
        (
            app.operator.post(&format!("{svix}/msg"), message),
            "application.nmae",
            r#""application.name"?"#,
        ),
        (app.operator.get(&format!("{svix}/msg?eventTypes=a")), "eventTypes", r#""event_types"?"#),
        (
            app.operator.patch(&svix_endpoint, json!({"secret": SECRET})),
            "secret",
            "only on creation",
        ),
    ] {
        let response = request.await;
        let [warning] = warnings(&response)[..] else { panic!("{ignored}: {response:?}") };
        assert_contains(warning, &format!("\"{ignored}\""));
        assert_contains(warning, advice);
    }
    assert_has(&webhook.read().await, json!({"enabled": true}));
    let with_body = org.delete(&native).json(&json!({"permanent": true})).await;
    assert_contains(warnings(&with_body)[0], "no body");
}

#[tokio::test]
async fn what_is_written_back_as_it_was_read_is_accepted_without_a_warning() {
    let app = start_api_only().await;
    let org = app.org().await;
    app.env.dns.set_addresses("hooks.test", &["127.0.0.1"]);
    let fields = json!({"url": "http://hooks.test/", "events": CATALOG});
    let webhook = org.webhook_with(fields).await;
    app.operator.delete(&format!("/v1/event-types/{EVENT_TYPE}")).await.expect(204);
    let mut env = app.env;
    env.set("ALLOWED_SUBNETS", "");
    let stricter = env.start(Program::Api).await;
    let (org, operator) = (org.at(&stricter.client()), app.operator.at(&stricter.client()));

    let svix = format!("/api/v1/app/{}/endpoint/{}", org.id, webhook.id);
    for (client, path) in [(&org.client, webhook.path("")), (&operator, svix)] {
        let read = client.get(&path).await.expect(200);
        assert_eq!(warnings(&client.patch(&path, read).await), [""; 0]);
    }
    let lists = format!("/api/v1/app/{}/msg?event_types[]=a&event_types[1]=b", org.id);
    assert_eq!(warnings(&operator.get(&lists).await), [""; 0]);

    let more = org.patch(&webhook.path(""), json!({"events": [EVENT_TYPE, "No.Such"]})).await;
    assert_eq!(more.expect_error(422, "invalid_event_types"), "Unsupported event type(s): No.Such");
    let moved = org.patch(&webhook.path(""), json!({"url": "http://hooks.test/new"})).await;
    moved.expect_error(400, "invalid_url");
}

#[tokio::test]
async fn warnings_stay_text_and_fit_a_proxys_buffer() {
    let app = start_api_only().await;
    let org = app.org().await;
    let webhook = org.webhook(UNRESOLVABLE_URL).await;
    let names = (0..40).map(|n| (format!("{n}\r\nSet-Cookie: é{}", "x".repeat(999)), json!(1)));
    let body = merged(Value::from_iter(names), json!({"zenabled": false}));

    let response = org.patch(&webhook.path(""), body).await;

    let all = warnings(&response);
    assert!(all[0].contains("zenabled") && all[all.len() - 1].contains("more warnings"), "{all:?}");
    assert!(all.concat().len() < 3000 && response.header("set-cookie").is_none());
}

#[tokio::test]
async fn replacing_something_whole_says_what_was_dropped() {
    let app = start_api_only().await;
    let path = "/v1/event-types/Order.Paid";
    let full = json!({"description": "Paid in full.", "example": {"id": 1}});
    assert_eq!(warnings(&app.operator.put(path, full.clone()).await), [""; 0]);

    let schema = json!({"schema": {"required": ["id"]}});
    assert_has(
        &app.operator.patch(path, schema.clone()).await.expect(200),
        merged(full, schema.clone()),
    );
    app.operator.patch(path, json!({"schema": {"required": ["other"]}})).await.expect(422);
    let replaced = app.operator.put(path, schema).await;
    let [description, example] = warnings(&replaced)[..] else { panic!("{replaced:?}") };
    assert!(description.contains("Paid in full.") && example.contains("example was dropped"));

    let org = app.org().await;
    let headers = json!({"X-Kept": "1", "X-Lost": "secret value"});
    let webhook = org.webhook_with(json!({"url": UNRESOLVABLE_URL, "headers": headers})).await;
    let replaced = org.patch(&webhook.path(""), json!({"headers": {"x-kept": "2"}})).await;
    assert!(warnings(&replaced)[0].ends_with("dropped: X-Lost."), "{replaced:?}");
}

#[tokio::test]
async fn a_recovery_cannot_begin_in_the_future() {
    let app = start_api_only().await;
    let org = app.org().await;
    let webhook = org.webhook(UNRESOLVABLE_URL).await;
    let (native, later) = (webhook.path("/recover"), json!({"since": "2126-12-22T10:00:00+0100"}));

    assert_contains(
        &org.post(&native, later.clone()).await.expect_invalid(json!(["body", "since"])),
        "future",
    );
    let earlier = org.post(&native, json!({"since": "2025-05-07T01:00:00+0100"})).await;
    assert_eq!(earlier.expect(202)["since"], 1_746_576_000);
    let svix = format!("/api/v1/app/{}/endpoint/{}/recover", org.id, webhook.id);
    assert_contains(warnings(&app.operator.post(&svix, later).await)[0], "future");
}

#[tokio::test]
async fn every_unexpired_secret_signs_until_one_is_set_outright() {
    let (app, receiver) = (App::start().await, Receiver::ok().await);
    let org = app.org().await;
    let webhook = org.webhook(&receiver.url()).await;
    let rotate = |overlap: u32| {
        org.post(&webhook.path("/rotate-secret"), json!({"overlap_seconds": overlap}))
    };
    let signing = async |secrets: &[String]| {
        let request = receiver.wait_for_event(&org.publish(json!({})).await).await;
        let verified = secrets.iter().map(|it| verifies(it, &request.body, &request.headers));
        Vec::from_iter(verified.enumerate().filter_map(|(n, is_valid)| is_valid.then_some(n)))
    };
    let mut secrets = vec![SECRET.to_owned()];
    let mut keep = |response: Response| {
        secrets.push(text(&response.json()["secret"]).to_owned());
        (secrets.clone(), warnings(&response).concat())
    };
    for _ in 0..9 {
        assert_eq!(keep(rotate(3600).await).1, "");
    }
    let (all, _) = keep(rotate(3600).await);
    assert_eq!(signing(&all).await, Vec::from_iter(0..=10));

    let (all, warning) = keep(rotate(0).await);
    assert_contains(&warning, "still sign");
    assert_eq!(signing(&all).await, Vec::from_iter((0..=9).chain([11])));
    let (all, warning) = keep(rotate(1).await);
    assert_contains(&warning, "the oldest has stopped");
    let unexpired = Vec::from_iter((1..=9).chain([12]));
    until("the short overlap to end", async || signing(&all).await == unexpired).await;

    // As version 0.1.0 rotates: it knows of no older secrets, so they must end.
    let old_rotation =
        "UPDATE webhooks SET previous_secret = secret, previous_secret_until = now() + '1h'";
    app.env.sql().await.batch_execute(old_rotation).await.unwrap();
    assert_eq!(signing(&all).await, [12]);
    rotate(3600).await.expect(200);
    rotate(3600).await.expect(200);
    webhook.update(json!({"secret": SECRET})).await;
    assert_eq!(signing(&all).await, [0]);
}

#[tokio::test]
async fn a_wildcard_on_a_route_that_takes_none_is_pointed_out() {
    let app = start_api_only().await;
    let org = app.org().await;
    let svix = format!("/api/v1/app/{}/msg?event_types=Vendor.*", org.id);
    for request in [org.get("/v1/webhook-events?event_name=Vendor.*"), app.operator.get(&svix)] {
        assert_contains(warnings(&request.await)[0], "exactly");
    }
    assert!(warnings(&org.get("/v1/events?event_type=Vendor.*").await).is_empty());
}

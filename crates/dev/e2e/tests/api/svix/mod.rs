//! Svix's view: its own SDKs, and what they cannot show.

mod history;
mod sdks;
mod urls;

use cablegram_dev_e2e::*;

/// The operator's client for the routes of a new application.
async fn application(app: &App) -> Client {
    let created = app.operator.post("/api/v1/app", json!({"name": "Acme"})).await.expect(201);
    Client::new(&format!("{}/api/v1/app/{}", app.url(), text(&created["id"])))
        .with_key(OPERATOR_KEY)
}

async fn send(application: &Client, fields: Value) -> String {
    let message = merged(json!({"eventType": "never.registered", "payload": {}}), fields);
    text(&application.post("/msg", message).await.expect(202)["id"]).to_owned()
}

#[tokio::test]
async fn the_built_in_org_is_no_application() {
    let app = App::builder().dispatchers(0).start().await;
    let named_operator = json!({"name": "A customer", "uid": "operator"});

    app.operator.post("/api/v1/app?get_if_exists=true", named_operator).await.expect(409);
    app.operator.get("/api/v1/app/operator/msg").await.expect(404);
    assert_eq!(app.operator.get("/api/v1/app").await.expect(200)["data"], json!([]));
}

#[tokio::test]
async fn a_route_that_we_lack_says_so() {
    let app = App::builder().dispatchers(0).start().await;
    let application = application(&app).await;

    for request in [
        application.get("/integration/integ_1"),
        application.post("/msg/expunge-all-contents", json!({})),
        app.operator.post("/api/v1/auth/logout", json!({})),
        app.operator.get("/ingest/api/v1/source"),
    ] {
        let error = request.await.expect(501);
        assert!(
            error["code"] == "not_implemented" && text(&error["detail"]).contains("migrating.md")
        );
    }
    assert_eq!(app.operator.get("/api/v1/nothing").await.expect(404)["code"], "not_found");
}

#[tokio::test]
async fn concurrent_repeats_of_a_key_create_one_endpoint() {
    let app = App::builder().dispatchers(0).start().await;
    let application = application(&app).await;
    let create = |url: &str| {
        application.post("/endpoint", json!({"url": url})).header("idempotency-key", "k")
    };
    create("ftp://refused.example.com").await.expect(422);

    let url = crate::setup::UNRESOLVABLE_URL;
    let repeats: tokio::task::JoinSet<_> = (0..6).map(|_| create(url).into_future()).collect();
    let ids: Vec<_> =
        repeats.join_all().await.iter().map(|it| it.expect(201)["id"].clone()).collect();

    assert_eq!(ids, vec![ids[0].clone(); 6]);
    assert_eq!(crate::setup::count_rows(&app, "webhooks").await, 1);
}

#[tokio::test]
async fn endpoints_follow_a_default_only_if_it_is_a_variant_of_svixs() {
    let app = App::start().await;
    for (default, header) in [("stripe", "svix-id"), ("standard", "webhook-id")] {
        app.operator
            .post(&format!("/v1/formats/{default}/make-default"), json!({}))
            .await
            .expect(200);
        let (application, receiver) = (application(&app).await, Receiver::ok().await);
        application.post("/endpoint", json!({"url": receiver.url()})).await.expect(201);

        let id = send(&application, json!({})).await;

        assert_eq!(receiver.wait_for(1).await[0].header(header), id);
    }
}

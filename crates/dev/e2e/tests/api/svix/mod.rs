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

#[tokio::test]
async fn a_uid_never_names_another_application() {
    let app = App::builder().dispatchers(0).start().await;
    let (victim, other) = (application(&app).await, application(&app).await);
    let id = text(&victim.get("").await.expect(200)["id"]).to_owned();
    let uuid = [&id[6..14], &id[14..18], &id[18..22], &id[22..26], &id[26..]].join("-");

    for uid in [id, uuid] {
        let fields = json!({"name": "Mallory", "uid": uid});
        app.operator.post("/api/v1/app", fields.clone()).await.expect(409);
        app.operator.post("/api/v1/app?get_if_exists=true", fields.clone()).await.expect(409);
        other.patch("", fields).await.expect(409);
        app.operator
            .post("/v1/org", json!({"name": "Mallory", "external_id": uid}))
            .await
            .expect(409);
    }
}

#[tokio::test]
async fn concurrent_puts_and_imports_create_one_of_each() {
    let app = App::builder().dispatchers(0).start().await;
    let webhook = json!({"url": crate::setup::UNRESOLVABLE_URL, "events": ["*"], "secret": SECRET});
    let import = json!({"org": {"external_id": "imported"}, "webhook": webhook});
    let requests = (0..8).flat_map(|_| {
        [
            app.operator.put("/api/v1/app/acme", json!({"name": "Acme", "uid": "acme"})),
            app.operator.post("/v1/imports", import.clone()),
        ]
    });

    let responses: tokio::task::JoinSet<_> = requests.map(IntoFuture::into_future).collect();

    let mut statuses: Vec<_> = responses.join_all().await.iter().map(|it| it.status).collect();
    statuses.sort_unstable();
    assert_eq!(statuses, [[200; 15].as_slice(), &[201]].concat());
    assert_eq!(crate::setup::count_rows(&app, "webhooks").await, 1);
}

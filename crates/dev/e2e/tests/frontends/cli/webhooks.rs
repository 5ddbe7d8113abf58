//! Webhooks and their history: controls, tests, retries and recovery.

use cablegram_dev_e2e::{App, Receiver, json};

use super::{Shell, assert_fails, text};

#[tokio::test]
async fn every_control_is_set_used_and_cleared() {
    let (app, receiver) = (App::start().await, Receiver::ok().await);
    let org = app.org().await;
    let shell = Shell::new(&app, &org.key);
    let controls =
        r#"--filter {"data":{"n":{"$gte":2}}} --header X-Team:␣billing --ordered --rate-limit 50"#;
    let created = shell
        .json(&format!("webhooks create {} --events Vendor.* {controls}", receiver.url()))
        .await;
    let id = text(&created["id"]);
    assert_eq!((&created["ordered"], &created["rate_limit"]), (&json!(true), &json!(50)));

    assert_eq!(shell.json(r#"send Vendor.Updated {"n":1}"#).await["delivery_count"], 0);
    let event = shell.json(r#"send Vendor.Updated {"n":2}"#).await;
    let request = receiver.wait_for_event(text(&event["event_id"])).await;
    assert_eq!(request.header("x-team"), "billing");
    let verifier = standardwebhooks::Webhook::new(text(&created["secret"])).unwrap();
    verifier.verify(&request.body, &request.headers).unwrap();

    let shown = shell.text(&format!("webhooks update {id} --description Billing")).await;
    assert!(
        ["Billing", "$gte", "50 a second", "Ordered", "Headers"]
            .iter()
            .all(|part| shown.contains(part)),
        "{shown}"
    );
    let shown = shell
        .text(&format!(
            "webhooks update {id} --filter {{}} --no-headers --ordered=false --rate-limit 0"
        ))
        .await;
    assert!(
        !["Filter", "Rate limit", "Ordered", "Headers"].iter().any(|part| shown.contains(part)),
        "{shown}"
    );

    let secret = shell.text(&format!("webhooks rotate-secret {id} --overlap 0s")).await;
    let test = shell.json(&format!(r#"webhooks test {id} --data {{"z":1.10}}"#)).await;
    let request = receiver.wait_for_event(text(&test["event_id"])).await;
    assert!(request.text().ends_with(r#""data":{"z":1.10}}"#));
    standardwebhooks::Webhook::new(secret.trim())
        .unwrap()
        .verify(&request.body, &request.headers)
        .unwrap();
    assert!(verifier.verify(&request.body, &request.headers).is_err());

    let with_password = format!("webhooks update {id} --url https://a:b@127.0.0.1/");
    assert_fails(&shell.run(&with_password).await, 2, "user name or password");
    assert_fails(&shell.run("webhooks get ␣").await, 2, "is empty");

    shell.text(&format!("webhooks archive {id}")).await;
    assert_fails(&shell.run(&format!("webhooks get {id}")).await, 4, "webhook_not_found");
    assert_fails(
        &shell.run("webhooks create --pull --events vendor.created").await,
        2,
        "Vendor.Created",
    );
}

#[tokio::test]
async fn a_failure_is_found_retried_and_recovered() {
    let app = App::builder().set("RETRY_SCHEDULE", "none").start().await;
    let (org, receiver) = (app.org().await, Receiver::always(500).await);
    let (shell, webhook) = (Shell::new(&app, &org.key), org.webhook(&receiver.url()).await.id);
    let failed = org.publish(json!({})).await;
    let delivery = org.wait_for_status(&failed, "exhausted").await;
    let delivery = text(&delivery["id"]);

    assert!(shell.text("events list --status exhausted --since 1h").await.contains(&failed));
    for line in [format!("deliveries {webhook}"), format!("events get {failed}")] {
        let shown = shell.text(&line).await;
        assert!(shown.contains(delivery) && shown.contains("HTTP 500"), "{shown}");
    }
    let failing = shell.text("webhooks list --health failing").await;
    assert!(failing.contains(&webhook) && failing.contains(" failing "), "{failing}");
    assert_eq!(shell.json("webhooks list --health healthy,unused").await, json!([]));
    receiver.set_reply(200);
    shell.text(&format!("retry {webhook} {delivery}")).await;
    org.wait_for_status(&failed, "succeeded").await;
    assert!(shell.text("webhooks list").await.contains("50.0%"));

    assert!(shell.text(&format!("webhooks disable {webhook}")).await.contains("disabled"));
    let missed = org.publish(json!({})).await;
    shell.text(&format!("webhooks enable {webhook}")).await;
    shell.text(&format!("recover {webhook} --since 1h")).await;
    receiver.wait_for_event(&missed).await;
}

#[tokio::test]
async fn a_recovery_is_previewed_watched_and_stopped() {
    let app = App::start().await;
    let (org, receiver) = (app.org().await, Receiver::ok().await);
    org.publish_many(200).await;
    let (shell, webhook) = (Shell::new(&app, &org.key), org.webhook(&receiver.url()).await.id);
    assert_eq!(shell.json(&format!("recover {webhook} --dry-run")).await["count"], 0);
    let preview = shell.text(&format!("recover {webhook} --since 1h --dry-run")).await;
    assert!(preview.starts_with("Would send 200 "), "{preview}");

    let done = shell.json(&format!("recover {webhook} --since 1h --wait")).await;
    assert_eq!((&done["succeeded"], receiver.count()), (&json!(200), 200));

    let pulled = org.webhook_with(json!({"pull": true})).await.id;
    let started = shell.json(&format!("recover {pulled} --since 1h")).await;
    let both = format!("{pulled} {}", text(&started["id"]));
    assert!(shell.text(&format!("recoveries list {pulled}")).await.contains("running"));
    let (watch, stop) = (format!("recoveries watch {both}"), format!("recoveries stop {both}"));
    let (watched, _) = tokio::join!(shell.run(&watch), shell.text(&stop));
    assert_fails(&watched, 1, "the recovery was stopped");
}

#[tokio::test]
async fn a_warning_goes_to_standard_error() {
    let app = App::builder().dispatchers(0).start().await;
    let org = app.org().await;
    let create = "webhooks create --pull --events * --json --secret ␣sixteen-characters";
    let output = Shell::new(&app, &org.key).run(create).await.success();
    assert!(output.stderr.starts_with("warning: The secret begins or ends"), "{output:?}");
    assert_eq!(output.json()["pull"], true);
}

#[tokio::test]
async fn an_attempt_shows_where_it_went_and_where_a_redirect_pointed() {
    let app = App::builder().set("RETRY_SCHEDULE", "none").start().await;
    let (org, receiver) = (app.org().await, Receiver::always(308).await);
    let (shell, webhook) = (Shell::new(&app, &org.key), org.webhook(&receiver.url()).await.id);
    org.wait_for_status(&org.publish(json!({})).await, "exhausted").await;
    let fill = "UPDATE attempts SET remote_address = '192.0.2.7', http_version = 20, tls_ms = 1234,
                response_headers = 'location:/new'";
    app.env.sql().await.execute(fill, &[]).await.unwrap();

    let table = shell.text(&format!("deliveries {webhook}")).await;
    assert!(table.contains("192.0.2.7") && table.contains("HTTP 308 to /new"), "{table}");
    let full = shell.text(&format!("deliveries {webhook} --verbose")).await;
    assert!(["HTTP/2", "1234 ms", "location: /new"].iter().all(|it| full.contains(it)), "{full}");
}

//! Orgs, keys and the catalog, and what every command shares: keys, exit codes and safe output.

use cablegram_dev_e2e::{App, OPERATOR_KEY, command, free_port, json, run};

use super::{Shell, assert_fails, text};

#[tokio::test]
async fn an_org_and_its_keys_are_managed_from_creation_to_erasure() {
    let app = App::builder().dispatchers(0).start().await;
    let operator = Shell::operator(&app);
    let org = operator.json("orgs create Acme␣Ltd --external-id acme").await;
    let (id, owner) = (text(&org["id"]), Shell::new(&app, text(&org["api_key"])));
    assert!(operator.text("orgs list").await.contains(&format!("{id}  Acme Ltd")));

    let key =
        owner.json("keys create ci --scopes webhooks:read,events:publish --expires 90d").await;
    assert_eq!(key["scopes"], json!(["webhooks:read", "events:publish"]));
    let days_left =
        (key["expires_at"].as_i64().unwrap() - key["created_at"].as_i64().unwrap() + 3600) / 86_400;
    assert_eq!(days_left, 90);
    assert_fails(
        &Shell::new(&app, text(&key["key"])).run("keys list").await,
        3,
        "insufficient_scope",
    );

    let rotated = owner.json(&format!("keys rotate {}", text(&key["id"]))).await;
    let ci = Shell::new(&app, text(&rotated["key"]));
    assert_eq!(ci.json("webhooks list").await, json!([]));
    assert!(owner.text("keys list").await.contains("webhooks:read,events:publish"));
    owner.text(&format!("keys revoke {}", text(&rotated["id"]))).await;
    assert_fails(&ci.run("webhooks list").await, 3, "invalid_api_key");

    operator.text("orgs allow acme 127.0.0.2").await;
    assert_fails(&owner.run("webhooks list").await, 3, "ip_not_allowed");
    operator.text("orgs allow acme").await;
    assert!(operator.text("orgs suspend acme").await.contains("suspended"));
    assert_fails(&owner.run("webhooks list").await, 3, "subscription_expired");
    operator.text("orgs resume acme").await;
    assert_eq!(owner.json(&format!("orgs get {id}")).await["external_id"], "acme");

    assert_fails(&operator.run("orgs delete acme").await, 2, "--yes");
    operator.text("orgs delete acme --yes").await;
    assert_fails(&operator.run("orgs get acme").await, 4, "org_not_found");
}

#[tokio::test]
async fn a_schema_from_a_file_validates_published_events() {
    let app = App::builder().dispatchers(0).start().await;
    let (operator, org) = (Shell::operator(&app), app.org().await);
    let schema = app.env.file("schema.json", "\u{feff}{\r\n\"required\": [\"amount\"]}\r\n");
    let set = format!(
        r#"event-types set Invoice.Paid --schema @{} --example {{"amount":1.10}}"#,
        schema.display()
    );
    operator.text(&set).await;

    let shell = Shell::new(&app, &org.key);
    assert!(shell.text("event-types list --json").await.contains(r#"{"amount":1.10}"#));
    assert_fails(&shell.run("send Invoice.Paid {}").await, 2, "amount");
    shell.text(r#"send Invoice.Paid {"amount":1}"#).await;
    assert_fails(&shell.run("event-types delete Invoice.Paid").await, 3, "operator");
    operator.text("event-types delete Invoice.Paid").await;
    assert!(!shell.text("event-types list").await.contains("Invoice.Paid"));
}

#[tokio::test]
async fn the_operator_key_is_used_only_for_a_named_org() {
    let app = App::builder().dispatchers(0).start().await;
    let (mine, theirs) =
        (app.org().await, app.org_with(json!({"name": "B", "external_id": "b"})).await);
    let webhook = theirs.webhook_with(json!({"pull": true})).await;
    let list = async |line| {
        let mut command = Shell::new(&app, &mine.key).command(line);
        run(command.env("CABLEGRAM_OPERATOR_KEY", OPERATOR_KEY)).await.success().json()
    };
    assert_eq!(list("webhooks list --json").await, json!([]));
    assert_eq!(list("webhooks list --json --org b").await[0]["id"], webhook.id);
}

#[tokio::test]
async fn control_characters_in_user_text_are_escaped() {
    let app = App::builder().dispatchers(0).start().await;
    let org = app.org().await;
    let webhook =
        org.webhook_with(json!({"pull": true, "description": "a\x1b[2Jb\u{9b}c\u{202e}"})).await;
    let shown = Shell::new(&app, &org.key).text(&format!("webhooks get {}", webhook.id)).await;
    assert!(shown.contains(r"a\u{1b}[2Jb\u{9b}c\u{202e}"), "{shown}");
}

#[tokio::test]
async fn a_missing_key_and_a_missing_api_say_what_to_set() {
    let url = format!("127.0.0.1:{}", free_port().unwrap());
    let list = ["webhooks", "list", "--api", &url];
    assert_fails(&run(command("cablegram").args(list)).await, 3, "CABLEGRAM_API_KEY");
    assert_fails(
        &run(command("cablegram").args(list).args(["--key", "k"])).await,
        5,
        "CABLEGRAM_URL",
    );
}

#[tokio::test]
async fn completions_cover_subcommands_and_options() {
    let script = run(command("cablegram").args(["completions", "bash"])).await.success().stdout;
    assert!(script.contains("rotate-secret") && script.contains("--forward-to"));
}

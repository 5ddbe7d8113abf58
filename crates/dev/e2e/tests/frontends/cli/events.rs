//! What a backend's team does from a shell: its own key, and finding and withdrawing events.

use cablegram_dev_e2e::*;

use super::{Shell, assert_fails};

#[tokio::test]
async fn an_operator_key_finds_cancels_and_erases_an_event() {
    let app = App::builder().dispatchers(0).start().await;
    let (root, org) = (Shell::operator(&app), app.org().await);
    org.webhook_with(json!({"pull": true})).await;
    let about = |id| json!({"data": {"email": "ada"}, "resource_type": "order", "resource_id": id});
    let (event, _) = (org.publish_with(about("1042")).await, org.publish_with(about("7")).await);
    let key = root
        .json("operator-keys create Support --scopes webhooks:read,events:publish --expires 1d")
        .await;
    let shell = Shell::new(&app, text(&key["key"]));
    let events = async |line: &str| shell.run(&format!("events {line} --org {}", org.id)).await;

    let found =
        events("list --type Vendor.* --resource-type order --resource-id 1042 --json").await.json();
    assert_eq!((text(&found[0]["id"]), &found[1]), (&*event, &Value::Null));
    assert!(
        events(&format!("cancel {event}")).await.success().stdout.contains("Deliveries ended: 1.")
    );
    assert_fails(&events(&format!("erase {event}")).await, 2, "--yes");
    assert!(events(&format!("get {event}")).await.stdout.contains("ada"));
    events(&format!("erase {event} --yes")).await.success();
    let shown = events(&format!("get {event}")).await.stdout;
    assert!(["(erased)", "Cancelled", "1042"].iter().all(|it| shown.contains(it)), "{shown}");

    assert_fails(&shell.run("orgs list").await, 3, "orgs:manage");
    assert!(root.text("operator-keys list").await.contains("Support"));
    assert_ne!(
        root.json(&format!("operator-keys rotate {}", text(&key["id"]))).await["key"],
        key["key"]
    );
    assert_fails(&events("list").await, 3, "invalid_api_key");
    root.text(&format!("operator-keys revoke {}", text(&key["id"]))).await;
    assert_eq!(root.json("operator-keys list").await, json!([]));
}

#[tokio::test]
async fn setting_an_event_type_says_what_it_drops_or_keeps_it() {
    let app = App::builder().dispatchers(0).start().await;
    let shell = Shell::operator(&app);
    shell.text("event-types set Order.Paid --description Paid␣in␣full.").await;

    let kept = shell.run("event-types set Order.Paid --schema {} --keep").await.success();
    assert!(kept.stdout.contains("Paid in full.") && kept.stderr.is_empty(), "{kept:?}");
    let dropped = shell.run("event-types set Order.Paid --schema {}").await.success();
    assert!(!dropped.stdout.contains("Paid in full."));
    let said = ["description was dropped", "Paid in full.", "--keep"];
    assert!(said.iter().all(|words| dropped.stderr.contains(words)), "{dropped:?}");
}

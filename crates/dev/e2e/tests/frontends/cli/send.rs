//! `cablegram send`: payloads untouched, reruns safe, and files as Windows saves them.

use cablegram_dev_e2e::{App, Org, Receiver, json, run, until};

use super::{Shell, assert_fails, text};

const UNUSUAL_DATA: &str =
    r#"{"z":1,"a":1.10,"id":9007199254740993,"big":1e999,"name":"Zoë\u0000"}"#;

async fn event_count(app: &App, org: &Org) -> usize {
    Shell::new(app, &org.key).json("events list --limit 9999").await.as_array().unwrap().len()
}

fn lines(count: usize) -> Vec<String> {
    (0..count)
        .map(|n| json!({"event_type": "Vendor.Created", "data": {"n": n}}).to_string())
        .collect()
}

#[tokio::test]
async fn data_arrives_as_written_however_the_file_was_saved() {
    let (app, receiver) = (App::start().await, Receiver::ok().await);
    let org = app.org().await;
    let (shell, webhook) = (Shell::new(&app, &org.key), org.webhook(&receiver.url()).await);
    let windows = format!("\u{feff}{UNUSUAL_DATA}\r\n\r\n");
    let legacy: Vec<u8> = UNUSUAL_DATA.chars().map(|character| character as u8).collect();
    let legacy = app.env.file("legacy.jsonl", legacy);
    let files = [
        app.env.file("bom.jsonl", &windows),
        app.env.file(
            "utf16.jsonl",
            windows.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>(),
        ),
    ];

    shell.text(&format!("send Vendor.Created {UNUSUAL_DATA}")).await;
    for file in &files {
        shell.with_file("send Vendor.Created --file", file).await.success();
        shell.text(&format!("send Vendor.Created @{}", file.display())).await;
    }
    run(shell.command("send Vendor.Created -").stdin(std::fs::File::open(&files[1]).unwrap()))
        .await
        .success();
    assert_fails(&shell.with_file("send Vendor.Created --file", &legacy).await, 2, "--encoding");
    shell.with_file("send Vendor.Created --encoding windows-1252 --file", &legacy).await.success();

    for request in receiver.wait_for(7).await {
        assert!(
            request.text().ends_with(&format!(r#""data":{UNUSUAL_DATA}}}"#)),
            "{}",
            request.text()
        );
    }
    let history = format!("deliveries {}", webhook.id);
    until("history to show all", async || {
        shell.text(&history).await.matches("HTTP 200").count() == 7
    })
    .await;
    assert_eq!(shell.text(&format!("{history} --json")).await.matches(UNUSUAL_DATA).count(), 7);
}

#[tokio::test]
async fn a_rejected_line_is_named_and_a_rerun_sends_only_the_rest() {
    let app = App::builder().dispatchers(0).start().await;
    let org = app.org().await;
    let shell = Shell::new(&app, &org.key);
    let mut lines = lines(1200);
    lines[776] = lines[776].replace("Vendor.Created", "vendor.created");
    let file = app.env.file("events.jsonl", lines.join("\n"));

    let refused = shell.with_file("send --file", &file).await;
    assert_fails(&refused, 2, "line 777: Unsupported event type");
    assert!(
        refused.stderr.contains("776 of 1200") && !refused.stderr.contains("events[0]"),
        "{refused:?}"
    );
    assert_eq!(event_count(&app, &org).await, 776);

    // Fixed in an editor that changes the line endings, with a duplicate line added above.
    lines[776] = lines[776].replace("vendor.created", "Vendor.Created");
    lines.insert(0, lines[5].clone());
    app.env.file("events.jsonl", lines.join("\r\n"));
    for _ in 0..2 {
        assert_eq!(
            shell.with_file("send --json --file", &file).await.success().json()["events"],
            1201
        );
        assert_eq!(event_count(&app, &org).await, 1201);
    }
    shell.with_file("send --run again --file", &file).await.success();
    assert_eq!(event_count(&app, &org).await, 2402);
}

#[tokio::test]
async fn a_malformed_file_sends_nothing() {
    let app = App::builder().dispatchers(0).start().await;
    let org = app.org().await;
    let shell = Shell::new(&app, &org.key);
    let file =
        app.env.file("events.jsonl", format!("{}\n\n{{\"event_type\":\n", lines(2).join("\n")));
    assert_fails(&shell.with_file("send --file", &file).await, 2, "line 4: not JSON");
    assert_fails(
        &shell.with_file("send --file", &file.with_file_name("absent")).await,
        2,
        "cannot read",
    );
    assert_fails(&shell.run("send Vendor.Created {oops}").await, 2, "not JSON");
    assert_eq!(event_count(&app, &org).await, 0);
}

#[tokio::test]
async fn one_event_can_be_targeted_scheduled_and_repeated_safely() {
    let app = App::builder().dispatchers(0).start().await;
    let org = app.org().await;
    let (shell, webhook) =
        (Shell::new(&app, &org.key), org.webhook_with(json!({"pull": true})).await);
    let line =
        format!("send Assessment.Created {{}} --webhook {} --idempotency-key once", webhook.id);
    assert_eq!(shell.json(&line).await, shell.json(&line).await);

    let event = shell.json("send Vendor.Created {} --deliver-at 2h").await;
    let delivery = org.delivery(text(&event["event_id"])).await;
    let wait =
        delivery["next_attempt_at"].as_i64().unwrap() - event["occurred_at"].as_i64().unwrap();
    assert!((7000..=7201).contains(&wait), "{wait}");
    assert_eq!(event_count(&app, &org).await, 2);
}

#[tokio::test]
async fn a_rerun_says_how_many_events_were_new() {
    let app = App::builder().dispatchers(0).start().await;
    let org = app.org().await;
    let shell = Shell::new(&app, &org.key);
    let send = async |command, count| {
        let file = app.env.file("events.jsonl", lines(count).join("\n"));
        shell.with_file(command, &file).await.success()
    };

    assert!(send("send --file", 600).await.stdout.contains("New: 600."));
    assert!(
        send("send --file", 600)
            .await
            .stdout
            .contains("New: 0. Already sent, and not sent again: 600.")
    );
    assert_eq!(
        send("send --json --file", 603).await.json(),
        json!({"events": 603, "new": 3, "deliveries": 0})
    );

    let once =
        async || shell.run("send Vendor.Created {} --idempotency-key k").await.success().stderr;
    assert_eq!(once().await, "");
    assert!(once().await.contains("nothing new"));
}

#[tokio::test]
async fn the_operator_sends_one_file_for_many_orgs() {
    let app = App::builder().dispatchers(0).start().await;
    let orgs = [app.org().await, app.org().await];
    let lines = orgs
        .each_ref()
        .map(|org| json!({"org": org.id, "event_type": "Vendor.Created", "data": {}}).to_string());

    Shell::operator(&app)
        .with_file("send --file", &app.env.file("all.jsonl", lines.join("\n")))
        .await
        .success();

    for org in &orgs {
        assert_eq!(event_count(&app, org).await, 1);
    }
}

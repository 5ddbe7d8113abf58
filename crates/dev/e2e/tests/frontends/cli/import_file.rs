//! `cablegram import file`.

use cablegram_dev_e2e::*;

use super::{Shell, assert_fails};

async fn webhooks_of(app: &App, org: &str) -> Vec<Value> {
    let list = app.operator.with_header("cablegram-org", org).get("/v1/webhooks").await.expect(200);
    list["data"].as_array().unwrap().iter().rev().cloned().collect()
}

fn counts(created: u32, updated: u32, unchanged: u32) -> Value {
    json!({"created": created, "updated": updated, "unchanged": unchanged})
}

#[tokio::test]
async fn a_spreadsheet_is_imported_past_its_bad_rows_and_again_without_harm() {
    let app = App::start().await;
    let (shell, receiver) = (Shell::operator(&app), Receiver::ok().await);
    let url = receiver.url().replace("//", "//user:pass@");
    let text = format!(
        "Webhooks, exported in May\r\n\r\nCUSTOMER ID;Endpoint URL;Event Types;Signing Secret;Format;Active\r\n\
         müller;{url};vendor.created;{SECRET};Standard;yes\r\n\
         müller;{url};\"Vendor.Updated; ASSESSMENT.*\";{SECRET};Standard;yes\r\n\
         private;http://127.0.0.2/;*;{SECRET};;yes\r\n\
         short;https://a.example.com/;*;hunter2;;yes\r\n\
         typo;https://a.example.com/;Vendor.Craeted;{SECRET};;yes\r\n\
         operator;https://a.example.com/;*;{SECRET};;yes\r\n\
         paused;https://a.example.com/;*;{SECRET};;no\r\n;;;;;\r\n"
    );
    let windows_1252: Vec<_> = text.chars().map(|character| character as u8).collect();
    let file = app.env.file("export.csv", windows_1252);
    let import = async |options: &str| {
        let output = shell.with_file(&format!("import file --json{options}"), &file).await;
        assert_fails(&output, 1, "4 not copied");
        assert!(!output.stdout.contains("hunter2"));
        output.json()
    };

    let planned = import(" --dry-run").await;
    assert_eq!(shell.json("orgs list").await.as_array().unwrap().len(), 1);
    let report = import("").await;
    assert_eq!(merged(planned, json!({"dry_run": false})), report);
    assert_eq!((&report["orgs"], &report["webhooks"]), (&counts(2, 0, 0), &counts(2, 0, 0)));
    let reasons = [(6, "not public"), (7, "16 characters"), (8, "Vendor.Craeted"), (9, "built-in")];
    for (omission, (line, words)) in report["not_copied"].as_array().unwrap().iter().zip(reasons) {
        assert!(
            omission["line"] == line && omission["reason"].to_string().contains(words),
            "{omission}"
        );
    }
    assert_eq!(import("").await["webhooks"], counts(0, 0, 2));

    assert_eq!(webhooks_of(&app, "paused").await[0]["enabled"], false);
    let events = json!(["Assessment.*", "Vendor.Created", "Vendor.Updated"]);
    assert_eq!(shell.json("--org müller webhooks list").await[0]["events"], events);
    shell.text("--org müller send Vendor.Updated {}").await;
    let request = receiver.wait_for(1).await.remove(0);
    standardwebhooks::Webhook::new(SECRET).unwrap().verify(b"{}", &request.headers).unwrap();
    assert_eq!(request.header("authorization"), "Basic dXNlcjpwYXNz");
}

#[tokio::test]
async fn a_second_import_brings_changes_but_undoes_none_made_here() {
    let app = App::builder().dispatchers(0).start().await;
    let shell = Shell::operator(&app);
    let import = async |event: &str| {
        let line = |host| json!({"Org": 42, "URL": format!("https://{host}.example.com"), "events": [event], "secret": SECRET});
        let file = app
            .env
            .file("export.jsonl", ["a", "b", "c"].map(|host| line(host).to_string()).join("\n"));
        shell.with_file("import file --json --add-event-types --format github", &file).await.json()
    };
    assert_eq!(import("order.paid").await["event_types"], counts(1, 0, 0));
    let [_, moved, archived] = webhooks_of(&app, "42").await.try_into().unwrap();
    shell
        .text(&format!(
            "--org 42 webhooks update {} --url https://new.example.com",
            text(&moved["id"])
        ))
        .await;
    shell.text(&format!("--org 42 webhooks archive {}", text(&archived["id"]))).await;

    let report = import(EVENT_TYPE).await;

    assert_eq!(
        (&report["webhooks"], report["not_copied"].as_array().unwrap().len()),
        (&counts(0, 1, 0), 2)
    );
    let shown = |it: &Value| json!([it["url"], it["events"], it["format"]]);
    assert_eq!(
        Vec::from_iter(webhooks_of(&app, "42").await.iter().map(shown)),
        [
            json!(["https://a.example.com/", [EVENT_TYPE], "github"]),
            json!(["https://new.example.com/", ["order.paid"], "github"]),
        ]
    );
}

#[tokio::test]
async fn a_slipped_secret_is_neither_shown_nor_added_and_no_row_replaces_another() {
    let app = App::builder().dispatchers(0).start().await;
    let (shell, slipped) = (Shell::operator(&app), "9f86d081884c7d659a2feaa0c55ad015");
    let text = format!(
        "org,url,events,secret\n\
         a,https://a.example.com/,{slipped},order.paid\n\
         b,https://one:1@b.example.com/,*,{SECRET}\n\
         b,https://two:2@b.example.com/,*,{SECRET}\n"
    );
    let file = app.env.file("export.csv", text);

    for command in ["import file", "import file --add-event-types"] {
        let output = shell.with_file(command, &file).await;
        assert_fails(&output, 1, "2 not copied");
        assert!(
            output.stdout.contains("line 3 is the same webhook")
                && !output.stdout.contains(slipped)
        );
    }
    assert!(!shell.text("event-types list").await.contains(slipped));
}

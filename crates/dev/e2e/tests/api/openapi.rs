//! Checks the running API against its OpenAPI document, with Schemathesis.

use cablegram_dev_e2e::*;

use crate::{assertions::*, setup::*};

const CHECKS: &str = "not_a_server_error,status_code_conformance,content_type_conformance,\
                      response_headers_conformance,response_schema_conformance";

/// With no dispatcher, and a name server on loopback, no generated URL is ever contacted.
#[tokio::test]
async fn generated_requests_get_no_500_and_no_undocumented_response() {
    let app = App::builder().dispatchers(0).set("ATTEMPT_TIMEOUT", "10ms").start().await;
    app.add_event_type("Invoice.Paid").await;
    let org = app.org().await;
    let webhook = org.webhook(UNRESOLVABLE_URL).await;
    let event = org.publish(json!({})).await;
    let delivery = org.delivery(&event).await;
    let key = org.post("/v1/api-keys", json!({"name": "Spare"})).await.expect(201);

    // Real ids take the requests past the 404s, for as long as nothing is deleted.
    let with_real_ids = format!(
        "[parameters]\n\"path.org_id\" = {:?}\n\"path.key_id\" = {}\n\"path.webhook_id\" = {:?}\n\
         \"path.event_id\" = {event:?}\n\"path.delivery_id\" = {}",
        org.id, key["id"], webhook.id, delivery["id"],
    );
    let with_real_ids = format!(
        "{with_real_ids}\n\"path.app_id\" = {:?}\n\"path.endpoint_id\" = {:?}\n\"path.msg_id\" = {event:?}",
        org.id, webhook.id,
    );
    schemathesis(&app, &org, &with_real_ids, ["--exclude-method", "DELETE"]).await;
    assert!(count_rows(&app, "events").await > 1, "no generated event was accepted");
    schemathesis(&app, &org, "", ["--include-method", "DELETE"]).await;
}

/// Runs as the operator, whom no generated allowlist or suspension can lock out.
async fn schemathesis(app: &App, org: &Org, config: &str, filter: [&str; 2]) {
    let config = app.env.file("schemathesis.toml", config);
    let mut command = venv("schemathesis");
    command
        .current_dir(config.parent().unwrap())
        .args(["--no-color", "run", &format!("{}/openapi.json", app.url()), "--url", &app.url()])
        .args(["--header", &format!("Authorization: Bearer {OPERATOR_KEY}")])
        .args(["--header", &format!("Cablegram-Org: {}", org.id)])
        .args(["--checks", CHECKS, "--phases", "examples,coverage,fuzzing"])
        .args(["--seed", "1", "--max-examples", "10", "--generation-database", "none"])
        .args(["--suppress-health-check", "all", "--request-timeout", "90", "--max-redirects", "0"])
        .args(filter);
    let output = run(&mut command).await.success();
    println!("{}", output.stdout);
    assert_contains(&output.stdout, "passed");
}

#[tokio::test]
async fn the_document_names_the_public_url_as_its_server() {
    let url = "https://example.com/webhooks";
    let app = App::builder().dispatchers(0).set("PUBLIC_URL", format!("{url}/")).start().await;
    assert_eq!(
        app.anonymous().get("/openapi.json").await.expect(200)["servers"],
        json!([{"url": url}])
    );
}

//! Request bodies and headers in unusual but valid forms.

use cablegram_dev_e2e::*;

use crate::{assertions::*, setup::*};

fn publish_body(data: &str) -> String {
    format!(r#"{{"event_type":"{EVENT_TYPE}","data":{data}}}"#)
}

fn windows_1252(text: &str) -> Vec<u8> {
    text.chars().map(|c| if c == '€' { 0x80 } else { u8::try_from(c).unwrap() }).collect()
}

#[tokio::test]
async fn json_is_accepted_in_every_common_encoding_and_content_type() {
    let app = start_api_only().await;
    let org = app.org().await;
    let json = publish_body(r#"{"name":"Café €5"}"#);
    let utf_16 = |to_bytes: fn(u16) -> [u8; 2]| {
        format!("\u{feff}{json}").encode_utf16().flat_map(to_bytes).collect::<Vec<_>>()
    };
    let post = |bytes: Vec<u8>| org.request(Method::POST, "/v1/events").body(bytes);
    let typed = |bytes, content_type| post(bytes).header("content-type", content_type);

    for request in [
        post(json.clone().into()),
        typed(json.clone().into(), "application/x-www-form-urlencoded"),
        typed(format!("\u{feff}{json}\r\n").into(), "application/json"),
        typed(utf_16(u16::to_le_bytes), "application/json"),
        typed(utf_16(u16::to_be_bytes), "text/plain"),
        typed(windows_1252(&json), "application/json; charset=windows-1252"),
        post(gzip(json.as_bytes())).header("content-encoding", "gzip"),
    ] {
        let receipt = request.await.expect(202);
        assert_eq!(org.event(text(&receipt["event_id"])).await["data"], json!({"name": "Café €5"}));
    }

    let undeclared = typed(windows_1252(&json), "application/json").await;
    assert_contains(&undeclared.expect_invalid(json!(["body"])), "encoding");
    assert_contains(&post(b"{\"event_type\":".into()).await.text(), "json_invalid");
    post(json.into()).header("content-encoding", "gzip").await.expect_error(400, "unreadable_body");
    assert_eq!(count_rows(&app, "events").await, 7);
}

#[tokio::test]
async fn data_is_kept_byte_for_byte() {
    let app = App::start().await;
    let org = app.org().await;
    let receiver = Receiver::ok().await;
    let webhook = org.webhook(&receiver.url()).await;

    for data in [
        r#"{"z":1,"a":1.10,"id":9007199254740993}"#,
        r#"{ "nul" : "a\u0000b", "huge": 1e999, "half": "\ud800", "a": 1, "a": 2 }"#,
    ] {
        let receipt = org.request(Method::POST, "/v1/events").body(publish_body(data)).await;
        let id = text(&receipt.expect(202)["event_id"]).to_owned();
        assert_contains(receiver.wait_for_event(&id).await.text(), data);
        assert_contains(&org.get(&format!("/v1/events/{id}")).await.text(), data);
        let history = async || org.get(&webhook.path("/deliveries")).await.text().contains(data);
        until("the same bytes in history", history).await;
    }
}

#[tokio::test]
async fn common_typing_mistakes_are_tolerated_or_get_a_clear_error() {
    let app = start_api_only().await;
    let org = app.org().await;

    for header in [format!("bearer {}", org.key), format!("BEARER   {}", org.key)] {
        let response = org.with_header("authorization", &header).get("/v1/utils/authtest").await;
        assert_eq!(response.expect(200), json!({"msg": "Auth successful"}));
    }
    org.get("/v1/webhooks/").await.expect(200);
    org.post("/v1/events/", event(json!({}))).await.expect(202);

    org.get("/v1/webhook").await.expect_error(404, "not_found");
    let wrong_method = org.delete("/v1/events").await;
    wrong_method.expect_error(405, "method_not_allowed");
    assert_contains(wrong_method.header("allow").unwrap(), "POST");
}

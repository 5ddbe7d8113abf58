//! The flags for a receiver behind a gateway.

use cablegram_dev_e2e::{App, json};

use super::{Shell, assert_fails, text};

#[tokio::test]
async fn credentials_are_read_from_files_changed_one_at_a_time_and_removed() {
    let app = App::builder().dispatchers(0).start().await;
    let (org, client) = (app.org().await, app.env.ca.issue("client.test"));
    let shell = Shell::new(&app, &org.key);
    let file = |name, contents: &[u8]| app.env.file(name, contents).display().to_string();
    let as_windows_saves_it = format!("\u{feff}{}", client.certificate.replace('\n', "\r\n"));
    let utf16: Vec<_> = as_windows_saves_it.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let (certificate, key) = (file("client.pem", &utf16), file("key.pem", client.key.as_bytes()));
    let ca = file("ca.pem", &[b"friendlyName: Caf\xe9\n", app.env.ca.pem().as_bytes()].concat());
    let secret = file("secret", b"hush\r\n");

    let created = shell
        .json(&format!(
            "webhooks create https://hooks.example.com/ --events * \
             --oauth2-token-url https://auth.example.com/ --oauth2-client-id us \
             --oauth2-client-secret-file {secret} --oauth2-scopes read,write --oauth2-audience api \
             --tls-client-certificate {certificate} --tls-client-key {key}"
        ))
        .await;
    assert_eq!(created["oauth2"]["scopes"], json!(["read", "write"]));
    assert_eq!(created["tls"]["client_certificate"], client.certificate);
    let update = format!("webhooks update {}", text(&created["id"]));

    let flags = format!("--oauth2-scopes admin --oauth2-audience= --tls-ca-certificate {ca}");
    let changed = shell.json(&format!("{update} {flags}")).await;
    assert_eq!(
        changed["oauth2"],
        json!({"token_url": "https://auth.example.com/", "client_id": "us",
               "client_secret": "********", "scopes": ["admin"], "audience": null})
    );
    assert_eq!(changed["tls"]["client_certificate"], client.certificate);
    let shown = shell.text(&format!("{update} --description Billing")).await;
    for part in ["https://auth.example.com/", "admin", "Client certificate", "CA certificate"] {
        assert!(shown.contains(part), "{shown}");
    }

    let other_key = file("other.pem", app.env.ca.issue("client.test").key.as_bytes());
    for (flags, words) in [
        ("--oauth2-token-url https://other.example.com/".to_owned(), "oauth2.client_secret"),
        (format!("--oauth2-client-secret-file {}", file("empty", b"\n")), "holds no secret"),
        (format!("--tls-client-key {other_key}"), "does not match"),
        (format!("--tls-ca-certificate {}", file("ca.der", b"\x30\x82\x01")), "is not PEM"),
    ] {
        assert_fails(&shell.run(&format!("{update} {flags}")).await, 2, words);
    }

    let left =
        shell.json(&format!("{update} --no-oauth2 --no-tls --tls-ca-certificate {ca}")).await;
    assert_eq!(left["oauth2"], json!(null));
    assert_eq!(
        left["tls"],
        json!({"client_certificate": null, "client_key": null, "ca_certificate": app.env.ca.pem()})
    );
    assert_eq!(shell.json(&format!("{update} --no-tls")).await["tls"], json!(null));
}

//! Certificates and keys as `openssl` writes them, and as people then paste them.

use std::path::Path;

use cablegram_dev_e2e::*;
use tokio::process::Command;

use crate::{assertions::*, setup::*};

async fn openssl(directory: &Path, line: &str) -> String {
    run(Command::new("openssl").current_dir(directory).args(line.split(' '))).await.success().stdout
}

#[tokio::test]
async fn every_key_format_is_accepted_however_it_was_pasted_and_no_key_is_shown() {
    let (app, directory) = (start_api_only().await, tempfile::tempdir().unwrap());
    let org = app.org().await;
    let webhook = org.webhook(UNRESOLVABLE_URL).await;
    let openssl = async |line| openssl(directory.path(), line).await;
    let pastes: [fn(&str) -> String; 5] = [
        str::to_owned,
        |pem| format!("\u{feff}{}", pem.replace('\n', "\r\n")),
        |pem| format!("    {}", pem.replace('\n', "\n    ")),
        |pem| format!("\"{}\"", pem.replace('\n', r"\n")),
        |pem| pem.replace('\n', " "),
    ];

    for (generate, label) in [
        ("genrsa -traditional 2048", "BEGIN RSA PRIVATE KEY"),
        ("ecparam -genkey -name prime256v1", "BEGIN EC PARAMETERS"),
        ("ecparam -genkey -name secp384r1 -noout", "BEGIN EC PRIVATE KEY"),
        ("genpkey -algorithm ed25519", "BEGIN PRIVATE KEY"),
    ] {
        let key = openssl(generate).await;
        assert_contains(&key, label);
        std::fs::write(directory.path().join("key"), &key).unwrap();
        openssl("req -x509 -key key -subj /CN=client -out certificate").await;
        let certificate = openssl("x509 -in certificate").await;
        openssl("pkcs12 -export -in certificate -inkey key -passout pass: -out bundle").await;
        let bundle = openssl("pkcs12 -in bundle -passin pass: -nodes").await;
        assert_contains(&bundle, "Bag Attributes");

        let expected = json!({
            "client_certificate": certificate, "client_key": "********", "ca_certificate": certificate,
        });
        for paste in pastes {
            let [certificate, key, bundle] = [&certificate, &key, &bundle].map(|pem| paste(pem));
            for tls in [
                json!({"client_certificate": certificate, "client_key": key, "ca_certificate": certificate}),
                json!({"client_certificate": bundle, "client_key": bundle, "ca_certificate": bundle}),
                json!({"client_certificate": bundle, "ca_certificate": key + &certificate}),
            ] {
                webhook.update(json!({"tls": null})).await;
                assert_eq!(webhook.update(json!({"tls": tls})).await["tls"], expected, "{tls}");
            }
        }
    }

    let certificate = openssl("x509 -in certificate").await;
    for (generate, words) in [
        ("pkey -in key -aes128 -passout pass:word", "passphrase"),
        ("genrsa -traditional -aes128 -passout pass:word 2048", "passphrase"),
        ("genrsa 1024", "2048"),
    ] {
        let tls = json!({"client_certificate": certificate, "client_key": openssl(generate).await});
        let response = org.patch(&webhook.path(""), json!({"tls": tls})).await;
        assert_contains(&response.expect_invalid(json!(["body", "tls", "client_key"])), words);
    }
}

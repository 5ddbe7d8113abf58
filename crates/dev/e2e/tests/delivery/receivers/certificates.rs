//! Self-signed certificates that the operator trusts, and the words for each failure of TLS.

use cablegram_dev_e2e::*;
use tokio::io::AsyncReadExt;

use crate::checks::*;

const P256: &str = "-newkey ec -pkeyopt ec_paramgen_curve:P-256";

async fn app_trusting(identities: &[&Identity]) -> App {
    let mut env = Environment::new().await;
    let certificates: String = identities.iter().map(|one| one.certificate.as_str()).collect();
    let roots = env.file("trusted.pem", env.ca.pem() + &certificates);
    env.set("EXTRA_CA_FILE", roots.display());
    env.dns.set_addresses(HOST, &["127.0.0.1"]);
    without_retries().start_in(env).await
}

async fn assert_tls_fails(app: &App, url: &str, words: &str) {
    let attempt = first_attempt(app, url).await;
    assert_eq!(attempt["error_kind"], "tls", "{attempt}");
    assert_error_says(&attempt, words);
}

async fn assert_refused(app: &App, identity: &Identity, words: &str) {
    let receiver = Receiver::https(identity).await;
    assert_tls_fails(app, &receiver.url_as(HOST), words).await;
    assert_eq!(receiver.count(), 0);
}

async fn openssl_server(identity: &Identity, options: &str) -> WebServer {
    let line = "openssl s_server -www -accept 127.0.0.1:$PORT -cert certificate.pem -key key.pem";
    WebServer::builder().identity(identity).start(&format!("{line} {options}")).await
}

#[tokio::test]
async fn a_listed_certificate_from_openssl_req_x509_is_accepted() {
    let with_names = |names| format!("{P256} -subj /CN=hooks -addext subjectAltName={names}");
    let by_name = openssl::self_signed(&with_names(format!("DNS:{HOST}"))).await;
    let by_wildcard = openssl::self_signed(&with_names("DNS:*.example.test".into())).await;
    let by_address = openssl::self_signed(&with_names("IP:127.0.0.1".into())).await;
    let by_common_name = openssl::self_signed(&format!("-newkey rsa:2048 -subj /CN={HOST}")).await;
    let app = app_trusting(&[&by_name, &by_wildcard, &by_address, &by_common_name]).await;

    for (identity, host) in
        [(by_name, HOST), (by_wildcard, HOST), (by_address, "127.0.0.1"), (by_common_name, HOST)]
    {
        let receiver = Receiver::https(&identity).await;
        assert_succeeded(&first_attempt(&app, &receiver.url_as(host)).await);
    }
}

#[tokio::test]
async fn a_listed_certificate_still_needs_the_right_name_and_dates() {
    let other_name = openssl::self_signed(&format!("{P256} -subj /CN=other.example.test")).await;
    // A common name counts only where there is no other.
    let overridden = format!("{P256} -subj /CN={HOST} -addext subjectAltName=DNS:other.test");
    let overridden = openssl::self_signed(&overridden).await;
    let expired = Identity::self_signed(HOST, 2019..2020);
    let future = Identity::self_signed(HOST, 2200..2201);
    let listed = Identity::self_signed(HOST, 2020..2200);
    let app = app_trusting(&[&other_name, &overridden, &expired, &future, &listed]).await;

    assert_refused(&app, &other_name, "not valid for").await;
    assert_refused(&app, &overridden, "not valid for").await;
    assert_refused(&app, &expired, "expired").await;
    assert_refused(&app, &future, "valid").await;
    // It has the name of a listed one, but another key.
    assert_refused(&app, &Identity::self_signed(HOST, 2020..2200), "certificate").await;
}

#[tokio::test]
async fn an_expired_misnamed_or_self_signed_certificate_is_explained() {
    let app = app_trusting(&[]).await;

    assert_refused(&app, &app.env.ca.issue_expired(HOST), "expired").await;
    assert_refused(&app, &app.env.ca.issue("other.example.test"), "not valid for").await;
    assert_refused(&app, &Identity::self_signed(HOST, 2020..2200), "self-signed").await;
}

#[tokio::test]
async fn a_missing_intermediate_is_explained() {
    let app = app_trusting(&[]).await;
    let intermediate = app.env.ca.intermediate();
    let mut identity = intermediate.issue(HOST);

    assert_refused(&app, &identity, "intermediate").await;

    identity.certificate += &intermediate.pem();
    assert_succeeded(&first_attempt(&app, &Receiver::https(&identity).await.url_as(HOST)).await);
}

#[tokio::test]
async fn a_p521_certificate_is_explained() {
    let key = "-newkey ec -pkeyopt ec_paramgen_curve:P-521";
    let identity = openssl::self_signed(&format!("{key} -subj /CN={HOST}")).await;
    let app = app_trusting(&[&identity]).await;

    for version in ["-tls1_3", "-tls1_2"] {
        let server = openssl_server(&identity, version).await;
        assert_tls_fails(&app, &server.url("https", HOST), "P-256").await;
    }
}

#[tokio::test]
async fn a_server_with_only_cbc_suites_or_an_old_version_is_explained() {
    let app = app_trusting(&[]).await;
    let servers = [
        ("-tls1_2 -cipher ECDHE-ECDSA-AES128-SHA256:ECDHE-ECDSA-AES256-SHA", "GCM"),
        ("-tls1_1 -cipher DEFAULT:@SECLEVEL=0", "TLS 1.2"),
    ];

    for (options, words) in servers {
        let server = openssl_server(&app.env.ca.issue(HOST), options).await;
        assert_tls_fails(&app, &server.url("https", HOST), words).await;
    }
}

#[tokio::test]
async fn a_hang_up_after_the_client_hello_is_a_failure_of_tls() {
    let app = app_trusting(&[]).await;
    // Closing with part of it unread resets the connection.
    for bytes_read in [4096, 1] {
        let receiver = Receiver::raw(move |mut socket| async move {
            let _ = socket.stream.get_mut().read(&mut vec![0; bytes_read]).await;
        })
        .await;

        assert_tls_fails(&app, &format!("https://{}/", receiver.address()), "handshake").await;
    }
}

#[tokio::test]
async fn plain_http_behind_an_https_url_is_explained() {
    let app = app_trusting(&[]).await;
    let receiver = Receiver::ok().await;

    assert_tls_fails(&app, &format!("https://{}/", receiver.address()), "TLS").await;
}

#[tokio::test]
async fn a_demand_for_a_client_certificate_is_explained() {
    let app = app_trusting(&[]).await;
    let (identity, client_issuer) = (app.env.ca.issue(HOST), Some(&app.env.ca));

    // In TLS 1.3 the refusal comes only after the client has finished its handshake.
    for protocols in EACH_PROTOCOL {
        let options = Https { protocols, client_issuer, ..Https::new(&identity) };
        let receiver = Receiver::https_with(options).await;
        assert_tls_fails(&app, &receiver.url_as(HOST), "client certificate").await;
    }
    for options in ["-tls1_3 -Verify 1", "-tls1_2 -Verify 1"] {
        let server = openssl_server(&identity, options).await;
        assert_tls_fails(&app, &server.url("https", HOST), "client certificate").await;
    }
}

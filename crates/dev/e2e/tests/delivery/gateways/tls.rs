//! The `tls` field: a client certificate, and an issuer that one webhook alone trusts.

use cablegram_dev_e2e::*;

use crate::checks::*;

fn client_fields(client: &Identity) -> Value {
    json!({"client_certificate": client.certificate, "client_key": client.key})
}

async fn app() -> App {
    let app = without_retries().start().await;
    app.env.dns.set_addresses(HOST, &["127.0.0.1"]);
    app
}

async fn demanding(issuer: &CertificateAuthority, app: &App, protocols: &[&str]) -> Receiver {
    let identity = app.env.ca.issue(HOST);
    let options = Https { protocols, client_issuer: Some(issuer), ..Https::new(&identity) };
    Receiver::https_with(options).await
}

#[tokio::test]
async fn webhooks_on_one_host_each_present_their_own_certificate_or_none() {
    let app = app().await;
    let issuer = CertificateAuthority::generate();
    let clients = [issuer.issue("first.test"), issuer.issue("second.test")];
    // With `close`, each request makes a new connection, which could resume another's session.
    let servers = [("h2", "keep-alive"), ("http/1.1", "keep-alive"), ("http/1.1", "close")];

    for (protocol, connection) in servers {
        let receiver = demanding(&issuer, &app, &[protocol]).await;
        receiver.set_reply(Reply::ok().header("Connection", connection));
        let (org, url) = (app.org().await, receiver.url_as(HOST));
        let mut webhooks = Vec::new();
        for (n, client) in clients.iter().enumerate() {
            let headers = json!({"X-Client": n.to_string()});
            let fields = json!({"url": url, "headers": headers, "tls": client_fields(client)});
            webhooks.push(org.webhook_with(fields).await);
        }

        org.publish_many(20).await;

        for webhook in &webhooks {
            assert_no_attempt_fails(&org, webhook, 20).await;
        }
        assert_error_says(&first_attempt(&app, &url).await, "client certificate");
        assert_eq!(receiver.count(), 40);
        for request in receiver.requests() {
            assert!(
                request.is_from(&clients[request.header("x-client").parse::<usize>().unwrap()])
            );
        }
    }
}

#[tokio::test]
async fn a_changed_or_removed_client_certificate_takes_effect() {
    let app = app().await;
    let issuer = CertificateAuthority::generate();
    let intermediate = issuer.intermediate();
    let (old, mut new) = (issuer.issue("old.test"), intermediate.issue("new.test"));
    new.certificate += &intermediate.pem();
    for protocols in EACH_PROTOCOL {
        let (org, receiver) = (app.org().await, demanding(&issuer, &app, protocols).await);
        let fields = json!({"url": receiver.url_as(HOST), "tls": client_fields(&old)});
        let webhook = org.webhook_with(fields).await;
        assert_succeeded(&next_attempt(&org).await);

        webhook.update(json!({"tls": client_fields(&new)})).await;
        assert_succeeded(&next_attempt(&org).await);
        assert!(receiver.requests()[1].is_from(&new));

        webhook.update(json!({"tls": null})).await;
        assert_error_says(&next_attempt(&org).await, "client certificate");
    }
}

#[tokio::test]
async fn a_client_certificate_that_the_receiver_rejects_is_explained() {
    let app = app().await;
    let issuer = CertificateAuthority::generate();
    let clients =
        [CertificateAuthority::generate().issue("a.test"), issuer.issue_expired("a.test")];
    for (client, protocols) in clients.iter().zip(EACH_PROTOCOL) {
        let receiver = demanding(&issuer, &app, protocols).await;
        let fields = json!({"url": receiver.url_as(HOST), "tls": client_fields(client)});

        let attempt = first_attempt_with(&app, fields).await;

        assert_eq!(attempt["error_kind"], "tls", "{attempt}");
        assert_error_says(&attempt, "client certificate");
    }
}

#[tokio::test]
async fn a_private_issuer_is_trusted_for_its_webhook_alone_and_only_while_it_is_set() {
    let app = app().await;
    let issuer = CertificateAuthority::generate();
    for protocols in EACH_PROTOCOL {
        let receiver = Receiver::tls(&issuer.issue(HOST), protocols).await;
        let (org, url) = (app.org().await, receiver.url_as(HOST));
        let trusting = json!({"url": url, "tls": {"ca_certificate": issuer.pem()}});
        let webhook = org.webhook_with(trusting).await;
        assert_succeeded(&next_attempt(&org).await);

        let another_issuer = json!({"ca_certificate": CertificateAuthority::generate().pem()});
        for tls in [Value::Null, another_issuer] {
            let attempt = first_attempt_with(&app, json!({"url": url, "tls": tls})).await;
            assert_eq!(attempt["error_kind"], "tls");
        }
        webhook.update(json!({"tls": null})).await;
        assert_eq!(next_attempt(&org).await["error_kind"], "tls");

        assert_eq!(receiver.count(), 1);
    }
}

#[tokio::test]
async fn a_self_signed_certificate_can_be_trusted_with_its_name_and_dates_checked() {
    let app = app().await;
    let attempt_at = async |identity: &Identity| {
        let receiver = Receiver::https(identity).await;
        let tls = json!({"ca_certificate": identity.certificate.replace('\n', "\r\n")});
        first_attempt_with(&app, json!({"url": receiver.url_as(HOST), "tls": tls})).await
    };

    let plain = openssl::self_signed(&format!("-newkey rsa:2048 -subj /CN={HOST}")).await;
    assert_succeeded(&attempt_at(&plain).await);
    let misnamed = Identity::self_signed("other.example.test", 2020..2200);
    assert_error_says(&attempt_at(&misnamed).await, "not valid for");
    assert_error_says(&attempt_at(&Identity::self_signed(HOST, 2019..2020)).await, "expired");
}

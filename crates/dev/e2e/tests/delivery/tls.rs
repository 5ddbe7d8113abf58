//! HTTPS: both versions of HTTP, and certificates that must be refused.

use cablegram_dev_e2e::*;
use hyper::Version;

use crate::signing::verifies;
use crate::{app_with_retry_schedule, attempt_field};

const HOST: &str = "hooks.example.test";

#[tokio::test]
async fn https_negotiates_the_highest_http_version_offered() {
    let app = App::start().await;
    app.env.dns.set_addresses(HOST, &["127.0.0.1"]);
    let identity = app.env.ca.issue(HOST);
    let offers = [
        (&["h2", "http/1.1"][..], Version::HTTP_2),
        (&["http/1.1"], Version::HTTP_11),
        (&[], Version::HTTP_11),
    ];

    for (protocols, version) in offers {
        let org = app.org().await;
        let receiver = Receiver::tls(&identity, protocols).await;
        org.webhook(&receiver.url_as(HOST)).await;

        receiver.wait_for_events(&org.publish_many(20).await).await;

        for request in receiver.requests() {
            assert_eq!(request.version, version);
            assert!(verifies(SECRET, &request));
        }
    }
}

#[tokio::test]
async fn a_bad_certificate_is_refused_before_anything_is_sent() {
    let app = app_with_retry_schedule("1h").await;
    app.env.dns.set_addresses(HOST, &["127.0.0.1"]);
    let identities = [
        CertificateAuthority::generate().issue(HOST),
        app.env.ca.issue("another.example.test"),
        app.env.ca.issue_expired(HOST),
    ];

    for identity in identities {
        let org = app.org().await;
        let receiver = Receiver::https(&identity).await;
        org.webhook(&receiver.url_as(HOST)).await;

        let delivery = org.wait_for_status(&org.publish(json!({})).await, "retrying").await;

        assert_eq!(attempt_field(&delivery, "status"), ["error"]);
        assert_eq!(attempt_field(&delivery, "error_kind"), ["tls"]);
        assert_eq!(receiver.count(), 0);
    }
}

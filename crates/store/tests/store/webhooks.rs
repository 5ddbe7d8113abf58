//! Saving webhooks, and each way of reading them.

use std::num::NonZeroU32;

use cablegram_core::cipher::Cipher;
use cablegram_core::id::{OrgId, WebhookId};
use cablegram_core::status::DisabledReason;
use cablegram_store::reencryption::{self, ReencryptionCounts};
use cablegram_store::webhooks::{self, Config, Destination, PreviousSecret};
use cablegram_store::{claims, routing};

use crate::fixtures::*;

fn full_config() -> Config {
    Config {
        destination: Destination::Push { url: "https://the-url.test/".into() },
        events: vec!["the event".into()],
        description: Some("the description".into()),
        sealed_secret: b"the secret".into(),
        previous_secrets: vec![
            PreviousSecret { sealed: b"the previous secret".into(), expires_at: year(2001) },
            PreviousSecret { sealed: b"an older secret".into(), expires_at: year(2102) },
        ],
        sealed_headers: Some(b"the headers".into()),
        sealed_oauth2: Some(b"the oauth2".into()),
        sealed_tls: Some(b"the tls".into()),
        filter: Some(r#"{"event_type":"x"}"#.into()),
        ordered: true,
        rate_limit: NonZeroU32::new(7),
        disabled_reason: Some(DisabledReason::Gone),
        archived_at: Some(year(2002)),
        format: Some("stripe".into()),
        external_id: Some("the external id".into()),
        imported_id: None,
        channels: vec!["the channel".into()],
        metadata: [("the key".into(), "the value".into())].into(),
        has_url_credentials: true,
    }
}

#[tokio::test]
async fn every_setting_survives_creating_and_updating() {
    let f = Fixture::new().await;
    let created = WebhookId::generate();
    for id in [f.webhook, created] {
        f.save(id, &full_config()).await;
        let tx = f.store.begin().await.unwrap();
        let found = webhooks::lock(&tx, f.org, id).await.unwrap().unwrap();
        assert!(found.config == full_config());
        assert_eq!(found.modified_by.as_deref(), Some("someone"));
        assert_eq!(found.modified_via.as_deref(), Some("test"));
        assert_eq!(found.created_at < found.updated_at, id != created);
    }
    assert!(webhooks::find(&f.store, OrgId::OPERATOR, created).await.unwrap().is_none());

    f.save(created, &config()).await;
    let ids = webhooks::ids(&f.store, f.org).await.unwrap();
    let listed = webhooks::find_many(&f.store, f.org, &ids).await.unwrap();
    assert!(listed.len() == 1 && listed[0].id == created && listed[0].config == config());
    assert_eq!(webhooks::count(&f.store, f.org).await.unwrap(), 1);
}

#[tokio::test]
async fn fan_out_and_sending_see_the_saved_settings() {
    let saved =
        Config { rate_limit: None, archived_at: None, disabled_reason: None, ..full_config() };
    let f = Fixture::with(saved.clone()).await;
    f.db.execute("UPDATE webhooks SET epoch = 5").await;

    let stored = claims::endpoints(&f.store, &[f.webhook]).await.unwrap().remove(0);
    assert_eq!((stored.oauth2, stored.tls), (saved.sealed_oauth2, saved.sealed_tls));
    let endpoint = stored.endpoint;
    assert_eq!((endpoint.webhook_id, endpoint.revision, endpoint.epoch), (f.webhook, 1, 5));
    assert_eq!((endpoint.ordered, endpoint.rate_limited), (true, false));
    assert_eq!(endpoint.url.as_deref(), Some("https://the-url.test/"));
    assert_eq!((endpoint.secret, endpoint.headers), (saved.sealed_secret, saved.sealed_headers));
    assert_eq!(endpoint.previous_secret, Some((b"the previous secret".into(), year(2001))));

    for (change, flags) in [
        ("ordered = false", [true, false, false]),
        ("ordered = true, disabled_reason = 'manual'", [false, true, false]),
    ] {
        f.db.execute(&format!("UPDATE webhooks SET {change}")).await;
        let routings = routing::load(&f.store, &[f.org]).await.unwrap();
        let found = routings[&f.org].routing.find(f.webhook).unwrap();
        assert_eq!([found.enabled, found.ordered, found.pull], flags);
        assert!(found.events == saved.events && found.filter.is_some());
    }
}

fn cipher(keys: &[&str]) -> Cipher {
    Cipher::new(&keys.iter().map(|key| key.repeat(32).into()).collect::<Vec<_>>()).unwrap()
}

#[tokio::test]
async fn rotating_the_key_keeps_each_secret_in_its_column() {
    let f = Fixture::new().await;
    let context = f.webhook.uuid().into_bytes();
    let seal = |text: &str| cipher(&["o"]).seal(text.as_bytes(), &context).unwrap();
    let sealed = Config {
        sealed_secret: seal("secret"),
        previous_secrets: ["previous", "older"]
            .map(|it| PreviousSecret { sealed: seal(it), expires_at: year(2001) })
            .into(),
        sealed_headers: Some(seal("headers")),
        sealed_oauth2: Some(seal("oauth2")),
        sealed_tls: Some(seal("tls")),
        ..config()
    };
    f.save(f.webhook, &sealed).await;

    assert_eq!(
        reencryption::reencrypt_all(&f.store, &cipher(&["n"])).await.unwrap(),
        ReencryptionCounts { outdated: 0, unreadable: 1 }
    );
    assert_eq!(
        reencryption::reencrypt_all(&f.store, &cipher(&["n", "o"])).await.unwrap(),
        ReencryptionCounts { outdated: 1, unreadable: 0 }
    );
    let found = f.find_webhook().await.config;
    let open = |sealed: &[u8]| cipher(&["n"]).open(sealed, &context).unwrap();
    assert_eq!(open(&found.sealed_secret), b"secret");
    assert_eq!(open(&found.previous_secrets[0].sealed), b"previous");
    assert_eq!(open(&found.previous_secrets[1].sealed), b"older");
    assert_eq!(open(&found.sealed_headers.unwrap()), b"headers");
    assert_eq!(open(&found.sealed_oauth2.unwrap()), b"oauth2");
    assert_eq!(open(&found.sealed_tls.unwrap()), b"tls");
}

#[tokio::test]
async fn rotating_the_key_takes_each_column_by_itself() {
    let f = Fixture::new().await;
    let context = f.webhook.uuid().into_bytes();
    let seal = |key| cipher(&[key]).seal(b"text", &context).unwrap();
    let sealed = Config {
        sealed_secret: seal("n"),
        sealed_oauth2: Some(seal("o")),
        sealed_tls: Some(seal("lost")),
        ..config()
    };
    f.save(f.webhook, &sealed).await;

    for outdated in [1, 0] {
        assert_eq!(
            reencryption::reencrypt_all(&f.store, &cipher(&["n", "o"])).await.unwrap(),
            ReencryptionCounts { outdated, unreadable: 1 }
        );
    }
    let found = f.find_webhook().await.config;
    assert_eq!(cipher(&["n"]).open(&found.sealed_oauth2.unwrap(), &context).unwrap(), b"text");
    assert_eq!((found.sealed_secret, found.sealed_tls), (sealed.sealed_secret, sealed.sealed_tls));
}

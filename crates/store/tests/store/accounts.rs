//! Orgs, API keys, portal links, the audit log and the catalog.

use cablegram_core::id::{AuditId, OrgId};
use cablegram_core::scope::Scope;
use cablegram_store::audit::{self, AuditEntry};
use cablegram_store::keys::{self, Fingerprint, NewKey};
use cablegram_store::orgs::{self, OrgUpdate};
use cablegram_store::portal_links::{self, PortalLink};
use cablegram_store::{catalog, versions};

use crate::fixtures::*;

#[tokio::test]
async fn an_org_is_updated_and_found() {
    let Fixture { db: _db, store, org, .. } = Fixture::new().await;
    let subnets = ["192.0.2.0/24".parse().unwrap()];
    let update = OrgUpdate {
        name: Some("the name"),
        external_id: Some(Some("the id")),
        api_ip_allowlist: Some(&subnets),
        suspended: Some(true),
        ..OrgUpdate::default()
    };
    assert_eq!(orgs::find(&store, org).await.unwrap().unwrap().name, "Acme");
    let found = orgs::update(&store, org, &update).await.unwrap().unwrap();
    assert_eq!((&*found.name, found.external_id.as_deref()), ("the name", Some("the id")));
    assert_eq!((found.api_ip_allowlist, found.suspended), (subnets.into(), true));

    assert_eq!(orgs::resolve(&store, "the id").await.unwrap(), Some(org));
    assert_eq!(orgs::resolve(&store, &org.to_string()).await.unwrap(), Some(org));
    assert_eq!(orgs::list(&store, Some(org), 9).await.unwrap()[0].id, OrgId::OPERATOR);
    assert!(orgs::lock(&store.begin().await.unwrap(), org).await.unwrap());
    let versions = versions::read(&store, None).await.unwrap();
    assert_eq!((versions.access, versions.catalog), (1, 0));
}

#[tokio::test]
async fn a_key_and_its_portal_links_are_found_until_it_is_rotated_or_revoked() {
    let Fixture { db: _db, store, org, .. } = Fixture::new().await;
    let scopes = [Scope::EventsPublish].into_iter().collect();
    let new = NewKey { name: "the name", scopes, expires_at: Some(year(2102)) };
    let fingerprint = |byte| Fingerprint { hash: [byte; 32], preview: format!("preview {byte}") };
    let id = keys::insert(&store, org, &new, &fingerprint(1)).await.unwrap().id;
    let (found_org, key) = keys::find_by_hash(&store, &[1; 32]).await.unwrap().unwrap();
    assert_eq!((key.id, found_org, key.expires_at), (id, org, new.expires_at));
    assert_eq!((&*key.name, &*key.preview, key.scopes), ("the name", "preview 1", scopes));
    assert_eq!(keys::list(&store, org, None, 9).await.unwrap().len(), 1);

    let link = PortalLink {
        org: Some(org),
        issuer: portal_links::Issuer::OrgKey(id),
        read_only: true,
        format: Some("svix".into()),
        presentation: Default::default(),
        expires_at: year(2103),
    };
    portal_links::insert(&store, b"first", &link).await.unwrap();
    portal_links::insert(&store, b"second", &link).await.unwrap();
    portal_links::delete(&store, b"first").await.unwrap();
    assert!(portal_links::find(&store, &[b"first"]).await.unwrap().is_none());
    let found = portal_links::find(&store, &[b"first", b"second"]).await.unwrap().unwrap();
    assert_eq!((found.org, found.issuer), (Some(org), link.issuer));
    assert_eq!((found.read_only, found.expires_at), (true, year(2103)));
    assert_eq!(found.format, link.format);

    let tx = store.begin().await.unwrap();
    let rotated = keys::rotate(&tx, org, id, &fingerprint(2)).await.unwrap().unwrap();
    tx.commit().await.unwrap();
    assert_eq!(rotated.preview, "preview 2");
    assert!(keys::find_by_hash(&store, &[1; 32]).await.unwrap().is_none());
    assert!(portal_links::find(&store, &[b"second"]).await.unwrap().is_none());

    assert!(keys::find(&store, org, id).await.unwrap().is_some());
    assert!(keys::revoke(&store, org, id).await.unwrap());
    assert!(keys::find(&store, org, id).await.unwrap().is_none());
}

#[tokio::test]
async fn an_audit_entry_and_an_event_type_are_read_as_they_were_written() {
    let Fixture { db: _db, store, org, .. } = Fixture::new().await;
    let entry = AuditEntry {
        id: AuditId::generate(),
        org_id: Some(org),
        actor: "the actor".into(),
        via: "the interface".into(),
        client_ip: Some([192, 0, 2, 1].into()),
        action: "the action".into(),
        resource_type: "the type".into(),
        resource_id: "the id".into(),
        changes: serde_json::json!({"n": 1}),
    };
    let tx = store.begin().await.unwrap();
    audit::insert(&tx, &entry).await.unwrap();
    let listed = audit::list(&tx, Some(org), Some(AuditId::generate()), 9).await.unwrap();
    assert_eq!(format!("{listed:?}"), format!("[{entry:?}]"));

    // The second round updates what the first created.
    for texts in [["a", "b", "c"], ["d", "e", "f"]].map(|texts| texts.map(Some)) {
        let [description, schema, example] = texts;
        let definition = catalog::Definition { description, schema, example, ..Default::default() };
        catalog::put(&store, "order.paid", &definition).await.unwrap();
        let found = catalog::find(&store, "order.paid").await.unwrap().unwrap();
        assert_eq!(
            [&found.description, &found.schema, &found.example].map(Option::as_deref),
            texts
        );
    }
    let schemas = catalog::schemas(&store).await.unwrap();
    assert!(schemas.contains(&("order.paid".into(), Some("e".into()))));
    assert!(catalog::delete(&store, "order.paid").await.unwrap());
}

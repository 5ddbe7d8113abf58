//! Storing events, and what publishing reads first.

use cablegram_core::event::NewEvent;
use cablegram_core::id::OrgId;
use cablegram_core::plan::Plan;
use cablegram_store::schema::Functions;
use cablegram_store::webhooks::Config;
use cablegram_store::{publishing, routing};
use serde_json::json;

use crate::fixtures::*;

fn keyed() -> NewEvent {
    NewEvent { idempotency_key: Some("the key".into()), ..event("order.paid") }
}

#[tokio::test]
async fn each_field_is_stored_in_its_own_column() {
    let f = Fixture::new().await;
    f.db.execute("UPDATE webhooks SET epoch = 5").await;
    let new = NewEvent {
        occurred_at: Some(year(2001)),
        deliver_at: Some(year(2102)),
        resource_type: Some("the type".into()),
        resource_id: Some("the id".into()),
        trace_parent: Some("the trace".into()),
        target: Some(f.webhook),
        ..keyed()
    };
    let published = f.publish(std::slice::from_ref(&new)).await[0];
    let (org, webhook) = (f.org.uuid(), f.webhook.uuid());
    let (event, delivery) = (published.event.uuid(), published.delivery.uuid());

    f.db.execute("SET timezone = 'UTC'").await;
    assert_eq!(
        f.db.json("TABLE events").await,
        json!([{
            "org_id": org, "id": event, "target_webhook_id": webhook, "is_test": false,
            "occurred_at": "2001-01-01T00:00:00+00:00", "deliver_at": "2102-01-01T00:00:00+00:00",
            "event_type": "order.paid", "resource_type": "the type", "resource_id": "the id",
            "external_id": null, "channels": null, "expunged": null, "cancelled_at": null,
            "trace_parent": "the trace", "data": format!("\\x{}", hex::encode(r#"{"n":1}"#)),
        }])
    );
    assert_eq!(
        f.db.json("SELECT org_id, id, webhook_id, event_id FROM deliveries").await,
        json!([{"org_id": org, "id": delivery, "webhook_id": webhook, "event_id": event}])
    );
    let queue = "SELECT org_id, delivery_id, webhook_id, event_id, epoch, size, urgent, due_at
                 FROM queue";
    assert_eq!(
        f.db.json(queue).await,
        json!([{
            "org_id": org, "delivery_id": delivery, "webhook_id": webhook, "event_id": event,
            "epoch": 5, "size": 7, "urgent": 0, "due_at": "2102-01-01T00:00:00+00:00",
        }])
    );

    let known = publishing::known_keys(&f.store, &[(f.org, "the key")]).await.unwrap();
    let receipt = &known[&(f.org, "the key".into())];
    assert_eq!((receipt.event_id, receipt.occurred_at), (published.event, year(2001)));
    assert_eq!((&receipt.fingerprint, receipt.delivery_count), (&new.fingerprint(), 1));
}

#[tokio::test]
async fn arrays_of_different_lengths_stay_with_their_tables() {
    let f = Fixture::with(Config { events: vec!["order.*".into()], ..config() }).await;
    let test = NewEvent { is_test: true, ..event("order.test") };
    let other_org = routing::load(&f.store, &[OrgId::OPERATOR]).await.unwrap();
    let own_org = routing::load(&f.store, &[f.org]).await.unwrap();
    let unsent = [NewEvent { deliver_at: Some(year(2102)), ..event("unsubscribed") }];
    let sent = [test, keyed()];
    let mut plan = Plan::default();
    plan.add(OrgId::OPERATOR, &other_org[&OrgId::OPERATOR].routing, &unsent).unwrap();
    plan.add(f.org, &own_org[&f.org].routing, &sent).unwrap();
    publishing::commit(&f.store, &plan, &Default::default()).await.unwrap();

    let stored = "SELECT event_type, is_test, urgent, due_at <= now() AS due, key FROM events e
                  LEFT JOIN queue q ON (q.org_id, q.event_id) = (e.org_id, e.id)
                  LEFT JOIN idempotency_keys k ON (k.org_id, k.event_id) = (e.org_id, e.id)
                  ORDER BY e.id";
    assert_eq!(
        f.db.json(stored).await,
        json!([
            {"event_type": "unsubscribed", "is_test": false, "urgent": null, "due": null, "key": null},
            {"event_type": "order.test", "is_test": true, "urgent": 1, "due": null, "key": null},
            {"event_type": "order.paid", "is_test": false, "urgent": 0, "due": true, "key": "the key"},
        ])
    );
}

#[tokio::test]
async fn nothing_is_stored_for_stale_routing_or_a_key_that_is_taken() {
    let f = Fixture::new().await;
    let routing = &routing::load(&f.store, &[f.org]).await.unwrap()[&f.org].routing;
    let events = [keyed()];
    let commit = async |version| {
        let mut plan = Plan::default();
        plan.add(f.org, routing, &events).unwrap();
        let options =
            publishing::CommitOptions { versions: vec![(f.org, version)], ..Default::default() };
        let skipped = publishing::commit(&f.store, &plan, &options).await.unwrap();
        (skipped.stale_orgs, Vec::from_iter(skipped.orgs))
    };

    assert_eq!(commit(routing.version - 1).await, (vec![f.org], vec![f.org]));
    assert_eq!(commit(routing.version).await, (vec![], vec![]));
    assert_eq!(commit(routing.version).await, (vec![], vec![f.org]));
    for table in ["events", "deliveries", "queue", "idempotency_keys"] {
        assert_eq!(f.db.count(table).await, 1, "{table}");
    }

    f.db.execute("UPDATE idempotency_keys SET expires_at = now()").await;
    assert!(publishing::known_keys(&f.store, &[(f.org, "the key")]).await.unwrap().is_empty());
    assert_eq!(commit(routing.version).await, (vec![], vec![]));
}

#[tokio::test]
async fn a_direct_connection_prepares_the_call_once_and_survives_a_change_of_schema() {
    let f = Fixture::new().await;
    f.publish_each::<1>().await;
    f.db.execute(
        "CREATE FUNCTION count_prepared() RETURNS bigint LANGUAGE sql AS 'SELECT count(*) FROM pg_prepared_statements';
         ALTER TABLE deliveries ADD prepared bigint;
         ALTER TABLE deliveries ALTER prepared SET DEFAULT count_prepared()",
    )
    .await;
    f.publish_each::<3>().await;
    assert_eq!(f.db.count("deliveries WHERE prepared = 1").await, 3);

    f.db.execute(&format!("DROP FUNCTION publish_events_{}", Functions::current().version())).await;
    f.store.migrate().await.unwrap();
    f.publish_each::<1>().await;
    assert_eq!(f.db.count("deliveries WHERE prepared = 1").await, 4);
}

#[tokio::test]
async fn a_lost_prepared_statement_is_one_outage_after_which_none_is_prepared() {
    let f = Fixture::new().await;
    f.db.execute(
        "CREATE FUNCTION reset_session() RETURNS int LANGUAGE plpgsql AS 'BEGIN DEALLOCATE ALL; RETURN 0; END';
         ALTER TABLE deliveries ADD reset int;
         ALTER TABLE deliveries ALTER reset SET DEFAULT reset_session()",
    )
    .await;
    f.publish_each::<1>().await;

    let routings = routing::load(&f.store, &[f.org]).await.unwrap();
    let (events, mut plan) = ([event("order.paid")], Plan::default());
    plan.add(f.org, &routings[&f.org].routing, &events).unwrap();
    let error = publishing::commit(&f.store, &plan, &Default::default()).await.err().unwrap();
    assert!(error.is_outage(), "{error}");

    f.publish_each::<3>().await;
    assert_eq!(f.db.count("deliveries").await, 4);
}

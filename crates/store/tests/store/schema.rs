//! Migrating, and the versions of the SQL functions.

use std::cell::Cell;

use cablegram_store::claims::{self, Selection};
use cablegram_store::schema::{FUNCTION_SOURCES, FunctionSource, Functions};
use futures_util::future::join_all;
use tokio::time::timeout;

use crate::database::{Database, connect, store_at};
use crate::fixtures::*;

/// The functions of a build in which a function that only `claim_deliveries` calls finds nothing.
fn other_version() -> Functions {
    let texts: Vec<_> =
        FUNCTION_SOURCES.iter().map(|it| it.sql.replace("LIMIT max_count", "LIMIT 0")).collect();
    let sources = FUNCTION_SOURCES.iter().zip(&texts);
    Functions::new(&Vec::from_iter(sources.map(|(it, sql)| FunctionSource { name: it.name, sql })))
}

/// How many deliveries `function` claims, with its arguments by position as in V4.
async fn claim_with(f: &Fixture, function: &str, is_release: bool) -> usize {
    let webhook = f.webhook.uuid();
    let (size_limit, cursors) = if is_release { ("", "") } else { ("NULL,", ", '{epoch}', '{f}'") };
    let arguments = format!(
        "1, 60000, 1000, {size_limit} false, '{{}}', '{{{webhook}}}', '{{1}}', '{{0}}', '{{1}}',
         '{{0}}' {cursors}"
    );
    f.db.count(&format!("{function}({arguments})")).await
}

#[tokio::test]
async fn replicas_that_migrate_at_once_apply_everything_once() {
    let db = Database::empty().await;
    let pending = db.store.pending_changes().await.unwrap();
    assert_eq!(pending[0], "V1__orgs");

    let replicas: Vec<_> = (0..5).map(|_| store_at(&db.url)).collect();
    let results = join_all(replicas.iter().map(|replica| replica.migrate())).await;
    assert_eq!(results.into_iter().flat_map(Result::unwrap).collect::<Vec<_>>(), pending);
    assert_eq!(db.store.pending_changes().await.unwrap(), [""; 0]);
}

#[tokio::test]
async fn a_migration_gives_way_to_a_long_transaction_and_tries_again() {
    // The second has the migration hold one table while it waits for the other.
    for (held, wanted) in [("attempts", "webhooks"), ("webhooks", "attempts")] {
        let db = Database::as_first_released().await;
        let backup = connect(db.url.as_str()).await;
        backup.batch_execute(&format!("BEGIN; SELECT FROM {held}")).await.unwrap();

        let waits = Cell::new(0);
        let migrate = db.store.migrate_reporting(Functions::current(), |message| {
            assert!(message.contains("trying again"), "{message}");
            waits.set(waits.get() + 1);
        });
        let carry_on = async {
            // These would hang behind a migration that kept its place in the queue for the lock.
            while waits.get() < 2 {
                assert_eq!(db.count(&format!("{held}, {wanted}")).await, 0);
            }
            backup.batch_execute(&format!("SELECT FROM {wanted}; COMMIT")).await.unwrap();
        };
        let (applied, ()) =
            timeout(MINUTE, async { tokio::join!(migrate, carry_on) }).await.unwrap();
        assert_eq!(applied.unwrap()[0], "V5__diagnostics_and_gateways");
    }
}

#[tokio::test]
async fn versions_run_side_by_side_and_installing_one_changes_no_other() {
    let f = Fixture::new().await;
    f.publish_each::<2>().await;
    // `xmin` changes if a function is replaced, even by the same text.
    let functions = "SELECT proname, xmin::text FROM pg_proc
                     WHERE pronamespace = 'public'::regnamespace ORDER BY oid";
    let before = f.db.json(functions).await;

    let other = other_version();
    assert_eq!(f.store.migrate_with(&other).await.unwrap().len(), FUNCTION_SOURCES.len());
    assert_eq!(f.store.migrate().await.unwrap(), [""; 0]);
    let after = f.db.json(functions).await;
    assert!(after.as_array().unwrap().starts_with(before.as_array().unwrap()));

    assert_eq!(claim_with(&f, &format!("claim_deliveries_{}", other.version()), false).await, 0);
    assert_eq!(claim_with(&f, "claim_deliveries", true).await, 1);
    assert_eq!(f.claim(Selection::OldestDue(9), 0).await.len(), 1);
}

#[tokio::test]
async fn missing_functions_are_an_outage_until_they_are_installed() {
    let db = Database::empty().await;
    db.store.migrate_with(&other_version()).await.unwrap();
    assert!(db.store.check_ready().await.unwrap_err().is_outage());
    assert!(claims::claim(&db.store, &[], &PUSH).await.err().unwrap().is_outage());

    store_at(&db.url).migrate().await.unwrap();
    db.store.check_ready().await.unwrap();
    claims::claim(&db.store, &[], &PUSH).await.unwrap();

    let dropped = format!("lock_head_delivery_{}", Functions::current().version());
    db.execute(&format!("DROP FUNCTION {dropped}")).await;
    assert!(db.store.check_ready().await.unwrap_err().to_string().contains(&dropped));
    assert_eq!(db.store.migrate().await.unwrap(), [dropped]);
}

#[tokio::test]
async fn an_installation_in_another_schema_has_its_own_functions() {
    let mut db = Database::migrated().await;
    db.execute("CREATE SCHEMA second").await;
    let mut url = db.url.clone();
    url.query_pairs_mut().append_pair("options", "-csearch_path=second,public");
    db.store = store_at(&url);
    db.store.migrate().await.unwrap();

    let version = Functions::current().version();
    let own =
        format!("pg_proc WHERE pronamespace = 'second'::regnamespace AND proname ~ '{version}'");
    assert_eq!(db.count(&own).await, FUNCTION_SOURCES.len());
    let f = Fixture::on(db, config()).await;
    let [published] = f.publish_each().await;
    f.attempt(published, 200, SUCCEEDED).await;
    assert_eq!((f.db.count("second.attempts").await, f.db.count("public.attempts").await), (1, 0));
}

#[tokio::test]
async fn the_documented_clean_up_drops_only_other_versions() {
    let db = Database::migrated().await;
    let functions = "pg_proc WHERE pronamespace = 'public'::regnamespace";
    let needed = db.count(functions).await;
    db.store.migrate_with(&other_version()).await.unwrap();

    let readme = include_str!("../../../../migrations/README.md");
    let (script, _) = readme.split_once("```sql").unwrap().1.split_once("```").unwrap();
    db.execute(&script.replace("0123456789abcdef", Functions::current().version())).await;
    assert_eq!(db.count(functions).await, needed);
    db.store.check_ready().await.unwrap();
}

#[tokio::test]
async fn every_table_has_a_replica_identity() {
    let db = Database::migrated().await;
    let without = "SELECT relname FROM pg_class c
                   WHERE relnamespace = 'public'::regnamespace AND relkind = 'r'
                     AND NOT EXISTS (SELECT FROM pg_index WHERE indrelid = c.oid AND indisprimary)";
    assert_eq!(db.json(without).await, serde_json::json!([]));
}

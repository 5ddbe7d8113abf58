//! A service whose role may read and write the tables, while another role migrates.

use std::time::Duration;

use cablegram_store::schema::Functions;
use cablegram_store::{Store, StoreError, queue};
use tokio::time::timeout;

use crate::database::{Database, store_at};
use crate::fixtures::*;

async fn restricted_store(db: &Database) -> Store {
    let role = &db.name;
    db.execute(&format!(
        "CREATE ROLE {role} LOGIN PASSWORD '{role}';
         ALTER DEFAULT PRIVILEGES GRANT SELECT, INSERT, UPDATE, DELETE ON TABLES TO {role}"
    ))
    .await;
    let mut url = db.url.clone();
    url.set_username(role).unwrap();
    url.set_password(Some(role)).unwrap();
    store_at(&url)
}

#[tokio::test]
async fn a_role_that_may_not_migrate_waits_for_one_that_may() {
    let mut db = Database::empty().await;
    let service = restricted_store(&db).await;
    db.store.migrate_with(&Functions::new(&[])).await.unwrap();
    assert!(matches!(service.migrate().await, Err(StoreError::PermissionDenied(_))));

    let mut start_up = Box::pin(service.migrate_when_reachable());
    assert!(timeout(Duration::from_millis(500), &mut start_up).await.is_err());
    let (migrated, started) = tokio::join!(db.store.migrate(), timeout(MINUTE, start_up));
    migrated.unwrap();
    started.unwrap().unwrap();

    queue::vacuum(&db.store).await.unwrap();
    assert!(matches!(queue::vacuum(&service).await, Err(StoreError::PermissionDenied(_))));

    db.store = service;
    let f = Fixture::on(db, config()).await;
    let [published] = f.publish_each().await;
    f.attempt(published, 200, SUCCEEDED).await;
}

#[tokio::test]
async fn a_role_that_may_not_execute_the_functions_is_not_ready() {
    let db = Database::empty().await;
    let service = restricted_store(&db).await;
    db.execute("ALTER DEFAULT PRIVILEGES REVOKE EXECUTE ON FUNCTIONS FROM PUBLIC").await;
    db.store.migrate().await.unwrap();
    assert!(service.check_ready().await.unwrap_err().is_outage());

    db.execute(&format!("GRANT EXECUTE ON ALL FUNCTIONS IN SCHEMA public TO {}", db.name)).await;
    service.check_ready().await.unwrap();
}

#[tokio::test]
async fn a_role_keeps_its_access_when_a_migration_adds_tables() {
    let db = Database::as_first_released().await;
    let role = &db.name;
    let grant =
        format!("CREATE ROLE {role}; GRANT INSERT ON ALL TABLES IN SCHEMA public TO {role}");
    db.execute(&grant).await;

    db.store.migrate().await.unwrap();

    let denied = format!(
        "SELECT tablename FROM pg_tables WHERE schemaname = 'public'
         AND NOT has_table_privilege('{role}', schemaname || '.' || tablename, 'INSERT')"
    );
    assert_eq!(db.json(&denied).await, serde_json::json!([]));
}

//! What a chaos test reads from PostgreSQL itself, as paging through a million rows would take the
//! API longer than the test.

use std::collections::HashSet;

use tokio_postgres::Client;

/// An attempt, as history has it.
#[derive(Debug, PartialEq)]
pub(super) struct Attempt {
    pub event_id: String,
    pub response_status: Option<u16>,
}

/// Holds what `pg_dump` does until the connection ends: a snapshot, and a lock on every table.
pub(super) async fn open_snapshot(sql: &Client) {
    const SQL: &str = "
        BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY;
        DO $$ BEGIN
            EXECUTE (SELECT format('LOCK %s IN ACCESS SHARE MODE',
                                   string_agg(quote_ident(tablename), ','))
                     FROM pg_tables WHERE schemaname = current_schema());
        END $$";
    sql.batch_execute(SQL).await.unwrap();
}

/// The ids of the org's deliveries that are `sending`.
pub(super) async fn leased_deliveries(sql: &Client, org_id: &str) -> HashSet<String> {
    const SQL: &str =
        "SELECT delivery_id::text FROM queue WHERE org_id = $1::text::uuid AND lease_until > now()";
    let rows = sql.query(SQL, &[&uuid(org_id)]).await.unwrap();
    rows.iter().map(|row| row.get(0)).collect()
}

pub(super) async fn count_open_deliveries(sql: &Client, org_id: &str) -> i64 {
    const SQL: &str = "SELECT count(*) FROM queue WHERE org_id = $1::text::uuid";
    sql.query_one(SQL, &[&uuid(org_id)]).await.unwrap().get(0)
}

/// Newest first.
pub(super) async fn attempts(sql: &Client, webhook_id: &str) -> Vec<Attempt> {
    const SQL: &str = "
        SELECT 'cbevt_' || replace(event_id::text, '-', ''), response_status
        FROM attempts WHERE webhook_id = $1::text::uuid ORDER BY id DESC";
    let rows = sql.query(SQL, &[&uuid(webhook_id)]).await.unwrap();
    let attempt = |row: tokio_postgres::Row| Attempt {
        event_id: row.get(0),
        response_status: row.get::<_, Option<i32>>(1).map(|status| status.try_into().unwrap()),
    };
    rows.into_iter().map(attempt).collect()
}

/// An id without its prefix.
fn uuid(id: &str) -> &str {
    id.rsplit('_').next().unwrap()
}

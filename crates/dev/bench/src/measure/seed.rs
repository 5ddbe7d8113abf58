//! Writes history by SQL, far faster than the services could make it.

use anyhow::Result;
use futures_util::future::try_join_all;

use crate::database::Database;

/// Sends `events` to every webhook in the database. One event in `failing_one_in` was refused.
pub async fn history(database: &Database, events: i64, failing_one_in: i64) -> Result<()> {
    database.sql.batch_execute(include_str!("seed.sql")).await?;
    let fill = async |call| {
        let sql = database.another_connection().await?;
        anyhow::Ok(sql.batch_execute(&format!("SELECT seed.{call}")).await?)
    };
    let calls = [
        format!("events({events})"),
        format!("deliveries({events}, {failing_one_in})"),
        format!("attempts({events}, {failing_one_in})"),
    ];
    try_join_all(calls.map(fill)).await?;
    database.vacuum_and_checkpoint().await
}

/// Gives `org` this many events, each about a resource, and no deliveries.
pub async fn resources(database: &Database, org: &str, events: i64) -> Result<()> {
    database.sql.batch_execute(include_str!("seed.sql")).await?;
    let uuid = org.rsplit('_').next();
    database.sql.execute("SELECT seed.resources($1::text::uuid, $2)", &[&uuid, &events]).await?;
    database.vacuum_and_checkpoint().await
}

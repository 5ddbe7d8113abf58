//! The catalog of event types, which all orgs share.

use chrono::{DateTime, Utc};
use tokio_postgres::Row;

use crate::{Db, Result};

const COLUMNS: &str = "name, description, schema, example, created_at, updated_at";

#[derive(Clone, Debug)]
pub struct EventType {
    pub name: String,
    pub description: Option<String>,
    /// JSON, as is `example`.
    pub schema: Option<String>,
    pub example: Option<String>,
    pub created_at: DateTime<Utc>,
    pub updated_at: DateTime<Utc>,
}

fn read(row: &Row) -> Result<EventType> {
    Ok(EventType {
        name: row.try_get("name")?,
        description: row.try_get("description")?,
        schema: row.try_get("schema")?,
        example: row.try_get("example")?,
        created_at: row.try_get("created_at")?,
        updated_at: row.try_get("updated_at")?,
    })
}

/// Adds the type, or replaces all that is said of it.
pub async fn put(
    db: &impl Db,
    name: &str,
    description: Option<&str>,
    schema: Option<&str>,
    example: Option<&str>,
) -> Result<EventType> {
    let sql = format!(
        "INSERT INTO event_types (name, description, schema, example) VALUES ($1, $2, $3, $4)
         ON CONFLICT (name) DO UPDATE
         SET description = $2, schema = $3, example = $4, updated_at = now()
         RETURNING {COLUMNS}"
    );
    read(&db.one(&sql, &[&name, &description, &schema, &example]).await?)
}

pub async fn delete(db: &impl Db, name: &str) -> Result<bool> {
    Ok(db.execute("DELETE FROM event_types WHERE name = $1", &[&name]).await? > 0)
}

/// By name.
pub async fn list(db: &impl Db, after: Option<&str>, limit: i64) -> Result<Vec<EventType>> {
    let sql = format!(
        "SELECT {COLUMNS} FROM event_types WHERE $1 IS NULL OR name > $1 ORDER BY name LIMIT $2"
    );
    db.rows(&sql, &[&after, &limit]).await?.iter().map(read).collect()
}

/// Every type's name, with its schema if it has one.
pub async fn schemas(db: &impl Db) -> Result<Vec<(String, Option<String>)>> {
    let rows = db.rows("SELECT name, schema FROM event_types", &[]).await?;
    rows.iter().map(|row| Ok((row.try_get(0)?, row.try_get(1)?))).collect()
}

//! The catalog of event types, which all orgs share.

use chrono::{DateTime, Utc};
use const_format::formatcp;
use tokio_postgres::Row;

use crate::db::Db;
use crate::error::Result;
use crate::sql::sql;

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

/// What may be set on an [`EventType`].
pub struct Definition<'a> {
    pub description: Option<&'a str>,
    pub schema: Option<&'a str>,
    pub example: Option<&'a str>,
}

/// Adds the type, or replaces its definition.
pub async fn put(db: &impl Db, name: &str, definition: &Definition<'_>) -> Result<EventType> {
    let statement = sql!(
        formatcp!(
            "INSERT INTO event_types (name, description, schema, example)
             VALUES (:name, :description, :schema, :example)
             ON CONFLICT (name) DO UPDATE
             SET description = :description, schema = :schema, example = :example,
                 updated_at = now()
             RETURNING {COLUMNS}"
        ),
        name = name,
        description = definition.description,
        schema = definition.schema,
        example = definition.example,
    );
    read(&db.one(statement).await?)
}

pub async fn delete(db: &impl Db, name: &str) -> Result<bool> {
    Ok(db.execute(sql!("DELETE FROM event_types WHERE name = :name", name = name)).await? > 0)
}

/// Sorted by name.
pub async fn list(db: &impl Db, after: Option<&str>, limit: i64) -> Result<Vec<EventType>> {
    let statement = sql!(
        formatcp!(
            "SELECT {COLUMNS} FROM event_types WHERE :after IS NULL OR name > :after
             ORDER BY name LIMIT :limit"
        ),
        after = after,
        limit = limit,
    );
    db.rows(statement).await?.iter().map(read).collect()
}

/// Every type's name, with its schema if it has one.
pub async fn schemas(db: &impl Db) -> Result<Vec<(String, Option<String>)>> {
    let rows = db.rows(sql!("SELECT name, schema FROM event_types")).await?;
    rows.iter().map(|row| Ok((row.try_get("name")?, row.try_get("schema")?))).collect()
}

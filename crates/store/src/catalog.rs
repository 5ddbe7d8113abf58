//! The catalog of event types, which all orgs share.

use chrono::{DateTime, Utc};
use const_format::formatcp;
use tokio_postgres::Row;

use crate::db::{Db, Transaction};
use crate::error::Result;
use crate::keyset::Order;
use crate::sql::{dynamic_sql, sql};

const COLUMNS: &str = "name, description, schema, example, schema_versions, archived, deprecated,
    feature_flag, created_at, updated_at";

#[derive(Clone, Debug)]
pub struct EventType {
    pub name: String,
    pub description: Option<String>,
    /// JSON, as is `example`.
    pub schema: Option<String>,
    pub example: Option<String>,
    /// A JSON object with a schema for each version.
    pub schema_versions: Option<String>,
    pub archived: bool,
    pub deprecated: bool,
    pub feature_flag: Option<String>,
    pub created_at: DateTime<Utc>,
    pub updated_at: DateTime<Utc>,
}

fn read(row: &Row) -> Result<EventType> {
    Ok(EventType {
        name: row.try_get("name")?,
        description: row.try_get("description")?,
        schema: row.try_get("schema")?,
        example: row.try_get("example")?,
        schema_versions: row.try_get("schema_versions")?,
        archived: row.try_get("archived")?,
        deprecated: row.try_get("deprecated")?,
        feature_flag: row.try_get("feature_flag")?,
        created_at: row.try_get("created_at")?,
        updated_at: row.try_get("updated_at")?,
    })
}

/// What may be set on an [`EventType`].
#[derive(Default)]
pub struct Definition<'a> {
    pub description: Option<&'a str>,
    pub schema: Option<&'a str>,
    pub example: Option<&'a str>,
    pub schema_versions: Option<&'a str>,
    pub archived: bool,
    pub deprecated: bool,
    pub feature_flag: Option<&'a str>,
}

impl EventType {
    pub fn definition(&self) -> Definition<'_> {
        Definition {
            description: self.description.as_deref(),
            schema: self.schema.as_deref(),
            example: self.example.as_deref(),
            schema_versions: self.schema_versions.as_deref(),
            archived: self.archived,
            deprecated: self.deprecated,
            feature_flag: self.feature_flag.as_deref(),
        }
    }
}

/// Which types a list holds. Each case adds to the one before.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shown {
    ToOrgs,
    WithFlagged,
    WithArchived,
}

/// Adds the type, or replaces its definition.
pub async fn put(db: &impl Db, name: &str, definition: &Definition<'_>) -> Result<EventType> {
    let statement = sql!(
        formatcp!(
            "INSERT INTO event_types (name, description, schema, example, schema_versions, archived,
                                      deprecated, feature_flag)
             VALUES (:name, :description, :schema, :example, :schema_versions, :archived,
                     :deprecated, :feature_flag)
             ON CONFLICT (name) DO UPDATE
             SET description = :description, schema = :schema, example = :example,
                 schema_versions = :schema_versions, archived = :archived,
                 deprecated = :deprecated, feature_flag = :feature_flag, updated_at = now()
             RETURNING {COLUMNS}"
        ),
        name = name,
        description = definition.description,
        schema = definition.schema,
        example = definition.example,
        schema_versions = definition.schema_versions,
        archived = definition.archived,
        deprecated = definition.deprecated,
        feature_flag = definition.feature_flag,
    );
    read(&db.one(statement).await?)
}

/// Finds an archived type too.
pub async fn find(db: &impl Db, name: &str) -> Result<Option<EventType>> {
    let statement =
        sql!(formatcp!("SELECT {COLUMNS} FROM event_types WHERE name = :name"), name = name);
    db.optional(statement).await?.as_ref().map(read).transpose()
}

/// Like [`find`], and keeps others from locking the name until the transaction ends.
pub async fn lock(tx: &Transaction, name: &str) -> Result<Option<EventType>> {
    let lock = sql!("SELECT pg_advisory_xact_lock(hashtextextended(:name, 1))", name = name);
    tx.execute(lock).await?;
    find(tx, name).await
}

pub async fn delete(db: &impl Db, name: &str) -> Result<bool> {
    Ok(db.execute(sql!("DELETE FROM event_types WHERE name = :name", name = name)).await? > 0)
}

/// Sorted by name, from `past` on.
pub async fn list(
    db: &impl Db,
    shown: Shown,
    order: Order,
    past: Option<&str>,
    limit: i64,
) -> Result<Vec<EventType>> {
    let comparison = if order == Order::Ascending { ">" } else { "<" };
    let statement = dynamic_sql!(
        &format!(
            "SELECT {COLUMNS} FROM event_types
             WHERE (:past IS NULL OR name {comparison} :past)
               AND (:with_flagged OR feature_flag IS NULL) AND (:with_archived OR NOT archived)
             ORDER BY name {} LIMIT :limit",
            order.keyword()
        ),
        past = past,
        with_flagged = shown != Shown::ToOrgs,
        with_archived = shown == Shown::WithArchived,
        limit = limit,
    )?;
    db.rows(statement).await?.iter().map(read).collect()
}

/// All that orgs are shown, by name. Schemas are left out, and so are examples unless asked for.
pub async fn outlines(db: &impl Db, with_examples: bool) -> Result<Vec<EventType>> {
    let statement = sql!(
        "SELECT name, description, NULL::text AS schema, NULL::text AS schema_versions, archived,
                CASE WHEN :with_examples THEN example END AS example, deprecated, feature_flag,
                created_at, updated_at
         FROM event_types WHERE feature_flag IS NULL AND NOT archived ORDER BY name",
        with_examples = with_examples,
    );
    db.rows(statement).await?.iter().map(read).collect()
}

/// Those of `names` that orgs are shown, in that order.
pub async fn find_shown(db: &impl Db, names: &[String]) -> Result<Vec<EventType>> {
    let statement = sql!(
        formatcp!(
            "SELECT {COLUMNS} FROM event_types
             WHERE name = ANY (:names) AND feature_flag IS NULL AND NOT archived
             ORDER BY array_position(:names, name)"
        ),
        names = names,
    );
    db.rows(statement).await?.iter().map(read).collect()
}

/// The name of every type that is not archived, with its schema if it has one.
pub async fn schemas(db: &impl Db) -> Result<Vec<(String, Option<String>)>> {
    let rows = db.rows(sql!("SELECT name, schema FROM event_types WHERE NOT archived")).await?;
    rows.iter().map(|row| Ok((row.try_get("name")?, row.try_get("schema")?))).collect()
}

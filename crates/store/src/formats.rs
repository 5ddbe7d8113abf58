//! The formats, which all orgs share.

use cablegram_core::format::{DEFAULT_NAME, Format};
use cablegram_core::id::{OrgId, WebhookId};
use chrono::{DateTime, Utc};
use const_format::formatcp;
use tokio_postgres::Row;
use uuid::Uuid;

use crate::db::{Db, Store, Transaction};
use crate::error::{Result, StoreError};
use crate::sql::sql;

const COLUMNS: &str = "name AS format, definition, is_default, created_at, updated_at";
/// The columns of a [`NamedFormat`], for the webhook `w`.
pub(crate) const OF_WEBHOOK: &str =
    "w.format, (SELECT definition FROM formats WHERE name = w.format) AS definition";

#[derive(Clone, Debug)]
pub struct NamedFormat {
    pub name: String,
    /// JSON. `None` for one that is built in.
    pub definition: Option<String>,
}

pub struct StoredFormat {
    pub format: NamedFormat,
    pub is_default: bool,
    pub created_at: DateTime<Utc>,
    pub updated_at: DateTime<Utc>,
}

impl NamedFormat {
    pub fn is_cablegram(&self) -> bool {
        self.name == DEFAULT_NAME
    }

    /// Fails for one that only a later version understands.
    pub fn parse(&self, brand: &str) -> Result<Format> {
        let format = match &self.definition {
            Some(json) => serde_json::from_str(json).ok().and_then(|it| Format::new(it).ok()),
            None => Format::built_in(&self.name, brand),
        };
        format.ok_or_else(|| StoreError::Refused(format!("the format {} is unreadable", self.name)))
    }

    /// As `SealedEndpoint::unseal_for` takes it.
    pub fn for_signing(&self, brand: &str) -> Result<Option<Format>> {
        (!self.is_cablegram()).then(|| self.parse(brand)).transpose()
    }

    pub(crate) fn read(row: &Row) -> Result<Self> {
        let name: Option<&str> = row.try_get("format")?;
        Ok(Self {
            name: name.unwrap_or(DEFAULT_NAME).into(),
            definition: row.try_get("definition")?,
        })
    }
}

fn read(row: &Row) -> Result<StoredFormat> {
    Ok(StoredFormat {
        format: NamedFormat::read(row)?,
        is_default: row.try_get("is_default")?,
        created_at: row.try_get("created_at")?,
        updated_at: row.try_get("updated_at")?,
    })
}

/// Sorted by name.
pub async fn list(db: &impl Db, after: Option<&str>, limit: i64) -> Result<Vec<StoredFormat>> {
    let statement = sql!(
        formatcp!(
            "SELECT {COLUMNS} FROM formats WHERE :after IS NULL OR name > :after
             ORDER BY name LIMIT :limit"
        ),
        after = after,
        limit = limit,
    );
    db.rows(statement).await?.iter().map(read).collect()
}

pub async fn find(db: &impl Db, name: &str) -> Result<Option<StoredFormat>> {
    let statement =
        sql!(formatcp!("SELECT {COLUMNS} FROM formats WHERE name = :name"), name = name);
    db.optional(statement).await?.as_ref().map(read).transpose()
}

/// Keeps the format from being deleted until the transaction ends.
pub async fn hold(tx: &Transaction, name: &str) -> Result<Option<NamedFormat>> {
    let statement = sql!(
        "SELECT name AS format, definition FROM formats WHERE name = :name FOR KEY SHARE",
        name = name,
    );
    tx.optional(statement).await?.as_ref().map(NamedFormat::read).transpose()
}

/// The org's default, or else the installation's.
pub async fn default_for(db: &impl Db, org: OrgId) -> Result<NamedFormat> {
    let statement = sql!(
        "SELECT name AS format, definition FROM formats
         WHERE name = coalesce((SELECT default_format FROM orgs WHERE id = :org_id),
                               (SELECT name FROM formats WHERE is_default), :fallback)",
        org_id = org,
        fallback = DEFAULT_NAME,
    );
    NamedFormat::read(&db.one(statement).await?)
}

/// Those of the org's webhooks that are not archived.
pub async fn used_by(db: &impl Db, org: OrgId) -> Result<Vec<NamedFormat>> {
    let statement = sql!(
        formatcp!(
            "SELECT {OF_WEBHOOK}
             FROM (SELECT DISTINCT format FROM webhooks
                   WHERE org_id = :org_id AND archived_at IS NULL) w
             ORDER BY format NULLS FIRST"
        ),
        org_id = org,
    );
    db.rows(statement).await?.iter().map(NamedFormat::read).collect()
}

/// Adds the format, or replaces its definition, which [`spread_change`] must follow. `None` if it is built in.
pub async fn put(db: &impl Db, name: &str, definition: &str) -> Result<Option<StoredFormat>> {
    let statement = sql!(
        formatcp!(
            "INSERT INTO formats (name, definition) VALUES (:name, :definition)
             ON CONFLICT (name) DO UPDATE
             SET definition = :definition, stale_after = :before_all, updated_at = now()
             WHERE formats.definition IS NOT NULL
             RETURNING {COLUMNS}"
        ),
        name = name,
        definition = definition,
        before_all = Uuid::nil(),
    );
    db.optional(statement).await?.as_ref().map(read).transpose()
}

/// Raises the revision of the next webhooks whose format has changed, so that dispatchers load it
/// again. False if none was left.
pub async fn spread_change(store: &Store) -> Result<bool> {
    let any = sql!("SELECT name FROM formats WHERE stale_after IS NOT NULL LIMIT 1");
    let Some(name) = store.values::<String>("name", any).await?.pop() else { return Ok(false) };

    let tx = store.begin().await?;
    // Lock order: the format, its webhooks, and then their orgs, which the update's trigger changes.
    let lock_webhooks = sql!(
        "SELECT id FROM webhooks
         WHERE format = :name
           AND id > (SELECT stale_after FROM formats WHERE name = :name)
         ORDER BY id LIMIT 200 FOR NO KEY UPDATE",
        name = &name,
    );
    let lock_format =
        sql!("SELECT FROM formats WHERE name = :name FOR NO KEY UPDATE", name = &name);
    tx.execute(lock_format).await?;
    let ids: Vec<WebhookId> = tx.values("id", lock_webhooks).await?;
    for statement in [
        sql!(
            "SELECT FROM orgs WHERE id IN (SELECT org_id FROM webhooks WHERE id = ANY (:ids))
             ORDER BY id FOR NO KEY UPDATE",
            ids = &ids,
        ),
        sql!("UPDATE webhooks SET format = format WHERE id = ANY (:ids)", ids = &ids),
        sql!(
            "UPDATE formats SET stale_after = :last WHERE name = :name",
            last = ids.last().copied(),
            name = &name,
        ),
    ] {
        tx.execute(statement).await?;
    }
    tx.commit().await.map(|()| true)
}

pub async fn make_default(tx: &Transaction, name: &str) -> Result<()> {
    // One change at a time, so that each sees the default that the last one left.
    tx.execute(sql!(
        "SELECT FROM formats WHERE name = :name FOR NO KEY UPDATE",
        name = DEFAULT_NAME
    ))
    .await?;
    tx.execute(sql!("UPDATE formats SET is_default = false WHERE is_default")).await?;
    let statement = sql!("UPDATE formats SET is_default = true WHERE name = :name", name = name);
    tx.execute(statement).await.map(drop)
}

/// False if it is a default, or the format of a webhook that is not archived.
pub async fn delete_if_unused(tx: &Transaction, name: &str) -> Result<bool> {
    tx.execute(sql!("SELECT FROM formats WHERE name = :name FOR UPDATE", name = name)).await?;
    let uses = sql!(
        "SELECT WHERE EXISTS (SELECT FROM formats WHERE name = :name AND is_default)
             OR EXISTS (SELECT FROM orgs WHERE default_format = :name AND erased_at IS NULL)
             OR EXISTS (SELECT FROM webhooks WHERE format = :name AND archived_at IS NULL)",
        name = name,
    );
    if tx.optional(uses).await?.is_some() {
        return Ok(false);
    }
    for statement in [
        sql!("UPDATE webhooks SET format = NULL WHERE format = :name", name = name),
        sql!("UPDATE orgs SET default_format = NULL WHERE default_format = :name", name = name),
        sql!("DELETE FROM formats WHERE name = :name", name = name),
    ] {
        tx.execute(statement).await?;
    }
    Ok(true)
}

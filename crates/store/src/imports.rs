//! Which webhook each imported endpoint or row became.

use cablegram_core::id::{OrgId, WebhookId};
use tokio_postgres::Row;

use crate::db::{Db, Transaction};
use crate::error::Result;
use crate::sql::sql;

pub struct Counterpart {
    pub webhook: WebhookId,
    /// Nothing but an import has saved it.
    pub is_as_imported: bool,
}

/// Makes other imports of the org with this name wait until the transaction ends.
pub async fn lock(tx: &Transaction, name: &str) -> Result<()> {
    let statement = sql!("SELECT pg_advisory_xact_lock(hashtextextended(:name, 2))", name = name);
    tx.execute(statement).await.map(drop)
}

/// The webhook that was imported under `source_key`, or else one at `url` that no import made.
pub async fn find(
    db: &impl Db,
    org: OrgId,
    source_key: &[u8],
    url: Option<&str>,
) -> Result<Option<Counterpart>> {
    let statement = sql!(
        "SELECT w.id, coalesce(i.imported_at = w.updated_at, false) AS is_as_imported
         FROM webhooks w LEFT JOIN imported_webhooks i ON i.webhook_id = w.id
         WHERE w.org_id = :org_id
           AND (i.source_key = :source_key
                OR i.source_key IS NULL AND w.url = :url AND w.archived_at IS NULL)
         ORDER BY i.source_key IS NULL, w.id LIMIT 1",
        org_id = org,
        source_key = source_key,
        url = url,
    );
    let read = |row: Row| {
        Ok(Counterpart {
            webhook: row.try_get("id")?,
            is_as_imported: row.try_get("is_as_imported")?,
        })
    };
    db.optional(statement).await?.map(read).transpose()
}

/// In the transaction that saves the webhook.
pub async fn record(
    tx: &Transaction,
    org: OrgId,
    source_key: &[u8],
    webhook: WebhookId,
    withheld_headers: &[String],
) -> Result<()> {
    let statement = sql!(
        "INSERT INTO imported_webhooks (org_id, source_key, webhook_id, withheld)
         VALUES (:org_id, :source_key, :webhook_id, :withheld)
         ON CONFLICT (webhook_id) DO UPDATE SET withheld = :withheld, imported_at = now()",
        org_id = org,
        source_key = source_key,
        webhook_id = webhook,
        withheld = withheld_headers,
    );
    tx.execute(statement).await.map(drop)
}

/// Before saving a change to these headers alone. If the source withheld them all, the webhook still
/// counts as imported afterwards.
pub async fn note_header_change(
    tx: &Transaction,
    webhook: WebhookId,
    names: &[String],
) -> Result<()> {
    let statement = sql!(
        "UPDATE imported_webhooks SET imported_at = now()
         WHERE webhook_id = :webhook_id AND withheld @> :names
           AND imported_at = (SELECT updated_at FROM webhooks WHERE id = :webhook_id)",
        webhook_id = webhook,
        names = names,
    );
    tx.execute(statement).await.map(drop)
}

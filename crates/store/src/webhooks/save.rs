//! Creates and updates webhooks.

use cablegram_core::id::{OrgId, WebhookId};

use super::config::Config;
use crate::db::{Db, Transaction};
use crate::error::Result;
use crate::metadata;
use crate::sql::{column, sql};

/// Who makes a change, and through which interface.
pub struct Editor {
    pub by: String,
    pub via: &'static str,
}

/// Creates the webhook, or replaces its configuration. An `external_id` that is in use fails with
/// `Duplicate`.
pub async fn save(
    tx: &Transaction,
    org: OrgId,
    id: WebhookId,
    config: &Config,
    editor: &Editor,
) -> Result<()> {
    let previous_secret = config.previous_secrets.first();
    let older = config.previous_secrets.get(1..).filter(|older| !older.is_empty());
    let statement = sql!(
        "INSERT INTO webhooks (
             org_id, id, url, events, description, secret, previous_secret,
             previous_secret_until, headers, oauth2, tls, filter, ordered, rate_limit,
             routing_bytes, disabled_reason, archived_at, modified_by, modified_via, format,
             external_id, imported_id, channels, metadata, has_url_credentials, older_secrets,
             overlap_ends
         ) VALUES (
             :org_id, :id, :url, :events, :description, :secret, :previous_secret,
             :previous_secret_until, :headers, :oauth2, :tls, :filter, :ordered, :rate_limit,
             :routing_bytes, :disabled_reason, :archived_at, :modified_by, :modified_via, :format,
             :external_id, :imported_id, :channels, :metadata, :has_url_credentials, :older_secrets,
             :overlap_ends
         )
         ON CONFLICT (id) DO UPDATE
         SET url = :url, events = :events, description = :description, secret = :secret,
             previous_secret = :previous_secret, previous_secret_until = :previous_secret_until,
             older_secrets = :older_secrets, overlap_ends = :overlap_ends,
             headers = :headers, oauth2 = :oauth2, tls = :tls,
             filter = :filter, ordered = :ordered, rate_limit = :rate_limit,
             routing_bytes = :routing_bytes, format = :format, external_id = :external_id,
             imported_id = :imported_id, channels = :channels, metadata = :metadata,
             has_url_credentials = :has_url_credentials,
             disabled_reason = :disabled_reason, archived_at = :archived_at,
             modified_by = :modified_by, modified_via = :modified_via, updated_at = now()
         WHERE webhooks.org_id = :org_id",
        org_id = org,
        id = id,
        url = config.destination.url(),
        events = &config.events,
        description = &config.description,
        secret = &config.sealed_secret,
        previous_secret = previous_secret.map(|previous| &previous.sealed),
        previous_secret_until = previous_secret.map(|previous| previous.expires_at),
        older_secrets = older.map(|older| column(older, |previous| &previous.sealed)),
        overlap_ends = older.map(|_| column(&config.previous_secrets, |it| it.expires_at)),
        headers = &config.sealed_headers,
        oauth2 = &config.sealed_oauth2,
        tls = &config.sealed_tls,
        filter = &config.filter,
        ordered = config.ordered,
        rate_limit = config.rate_limit.map_or(0, |limit| limit.get().cast_signed()),
        routing_bytes = config.routing_bytes() as i32,
        disabled_reason = config.disabled_reason,
        archived_at = config.archived_at,
        format = &config.format,
        external_id = &config.external_id,
        imported_id = &config.imported_id,
        channels = &config.channels,
        metadata = metadata::to_column(&config.metadata),
        has_url_credentials = config.has_url_credentials,
        modified_by = &editor.by,
        modified_via = editor.via,
    );
    tx.execute(statement).await.map(drop)
}

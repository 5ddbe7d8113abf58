//! Loads what a dispatcher needs to send to a webhook.

use cablegram_core::{
    endpoint::SealedEndpoint,
    id::{OrgId, WebhookId},
};
use tokio_postgres::Row;

use crate::db::Db;
use crate::error::Result;
use crate::formats::{self, NamedFormat};
use crate::sql::sql;

/// The secrets, headers and gateway credentials are still encrypted.
pub struct StoredEndpoint {
    pub org_id: OrgId,
    pub endpoint: SealedEndpoint,
    pub format: NamedFormat,
    pub oauth2: Option<Vec<u8>>,
    pub tls: Option<Vec<u8>>,
}

pub async fn endpoints(db: &impl Db, webhooks: &[WebhookId]) -> Result<Vec<StoredEndpoint>> {
    let statement = sql!(
        const_format::formatcp!("SELECT id, revision, epoch, url, secret, previous_secret, previous_secret_until, headers,
                oauth2, tls, ordered, rate_limit > 0 AS rate_limited, org_id, {}
         FROM webhooks w WHERE id = ANY (:ids)", formats::OF_WEBHOOK),
        ids = webhooks,
    );
    db.rows(statement).await?.iter().map(read).collect()
}

fn read(row: &Row) -> Result<StoredEndpoint> {
    let previous_secret: Option<Vec<u8>> = row.try_get("previous_secret")?;
    let endpoint = SealedEndpoint {
        webhook_id: row.try_get("id")?,
        revision: row.try_get("revision")?,
        epoch: row.try_get("epoch")?,
        url: row.try_get("url")?,
        secret: row.try_get("secret")?,
        previous_secret: previous_secret.zip(row.try_get("previous_secret_until")?),
        headers: row.try_get("headers")?,
        ordered: row.try_get("ordered")?,
        rate_limited: row.try_get("rate_limited")?,
    };
    Ok(StoredEndpoint {
        org_id: row.try_get("org_id")?,
        endpoint,
        format: NamedFormat::read(row)?,
        oauth2: row.try_get("oauth2")?,
        tls: row.try_get("tls")?,
    })
}

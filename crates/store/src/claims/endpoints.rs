//! Loads what a dispatcher needs to send to a webhook.

use cablegram_core::{
    endpoint::SealedEndpoint,
    id::{OrgId, WebhookId},
};
use chrono::{DateTime, Utc};
use tokio_postgres::Row;

use crate::db::Db;
use crate::error::Result;
use crate::formats::{self, NamedFormat};
use crate::sql::sql;
use crate::webhooks::previous_secrets;

/// The secrets, headers and gateway credentials are still encrypted.
pub struct StoredEndpoint {
    pub org_id: OrgId,
    pub endpoint: SealedEndpoint,
    /// Those from before its `previous_secret` whose overlap has not ended.
    pub older_secrets: Vec<(Vec<u8>, DateTime<Utc>)>,
    pub format: NamedFormat,
    pub oauth2: Option<Vec<u8>>,
    pub tls: Option<Vec<u8>>,
}

pub async fn endpoints(db: &impl Db, webhooks: &[WebhookId]) -> Result<Vec<StoredEndpoint>> {
    let statement = sql!(
        const_format::formatcp!(
            "SELECT id, revision, epoch, url, secret, headers,
                oauth2, tls, ordered, rate_limit > 0 AS rate_limited, org_id, {}, {}
         FROM webhooks w WHERE id = ANY (:ids)",
            formats::OF_WEBHOOK,
            previous_secrets::COLUMNS
        ),
        ids = webhooks,
    );
    db.rows(statement).await?.iter().map(read).collect()
}

fn read(row: &Row) -> Result<StoredEndpoint> {
    let mut previous =
        previous_secrets::read(row)?.into_iter().map(|it| (it.sealed, it.expires_at));
    let endpoint = SealedEndpoint {
        webhook_id: row.try_get("id")?,
        revision: row.try_get("revision")?,
        epoch: row.try_get("epoch")?,
        url: row.try_get("url")?,
        secret: row.try_get("secret")?,
        previous_secret: previous.next(),
        headers: row.try_get("headers")?,
        ordered: row.try_get("ordered")?,
        rate_limited: row.try_get("rate_limited")?,
    };
    Ok(StoredEndpoint {
        org_id: row.try_get("org_id")?,
        endpoint,
        older_secrets: previous.filter(|(_, until)| *until > Utc::now()).collect(),
        format: NamedFormat::read(row)?,
        oauth2: row.try_get("oauth2")?,
        tls: row.try_get("tls")?,
    })
}

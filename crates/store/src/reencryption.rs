//! Key rotation: re-encrypts webhooks' secrets, headers and gateway credentials under the newest
//! encryption key.

use cablegram_core::{cipher::Cipher, id::WebhookId};
use tokio_postgres::Row;
use uuid::Uuid;

use crate::db::{Db, Store};
use crate::error::Result;
use crate::sql::sql;

/// Numbers of webhooks.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct ReencryptionCounts {
    /// Those that had something under an older key.
    pub outdated: usize,
    /// Those with something that no key can decrypt.
    pub unreadable: usize,
}

/// Whether the webhooks' secrets can be decrypted. It tries one for each key that has been used.
pub async fn opens_secrets(store: &Store, cipher: &Cipher) -> Result<bool> {
    let statement = sql!(
        "SELECT DISTINCT ON (substr(secret, 1, length(:key_prefix))) id, secret
         FROM webhooks WHERE archived_at IS NULL",
        key_prefix = cipher.current_prefix(),
    );
    for row in store.rows(statement).await? {
        let id: WebhookId = row.try_get("id")?;
        if cipher.open(row.try_get("secret")?, id.uuid().as_bytes()).is_err() {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Re-encrypts whatever an older key encrypted. A webhook that is changed in the meantime is left for
/// the next call.
pub async fn reencrypt_all(store: &Store, cipher: &Cipher) -> Result<ReencryptionCounts> {
    let mut counts = ReencryptionCounts::default();
    let mut after = WebhookId::from_uuid(Uuid::nil());
    loop {
        let next_page = sql!(
            "SELECT id, revision, secret, previous_secret, older_secrets, headers, oauth2, tls
             FROM webhooks
             WHERE id > :after
               AND EXISTS (
                   SELECT FROM unnest(ARRAY[secret, previous_secret, headers, oauth2, tls]
                                      || older_secrets) AS sealed
                   WHERE substr(sealed, 1, length(:key_prefix)) <> :key_prefix)
             ORDER BY id LIMIT 100",
            after = after,
            key_prefix = cipher.current_prefix(),
        );
        let rows = store.rows(next_page).await?;
        if rows.is_empty() {
            return Ok(counts);
        }
        for row in rows {
            after = row.try_get("id")?;
            reencrypt_webhook(store, cipher, &row, &mut counts).await?;
        }
    }
}

/// Takes each column by itself: a version that does not know them all leaves them under different
/// keys, and one whose key is lost must not hold back the others.
async fn reencrypt_webhook(
    store: &Store,
    cipher: &Cipher,
    row: &Row,
    counts: &mut ReencryptionCounts,
) -> Result<()> {
    let id: WebhookId = row.try_get("id")?;
    let revision: i64 = row.try_get("revision")?;
    let context = id.uuid().into_bytes();
    let (mut is_outdated, mut is_unreadable) = (false, false);
    let mut reseal = |stored: Vec<u8>| {
        if cipher.is_current(&stored) {
            return stored;
        }
        let new = cipher.open(&stored, &context).and_then(|plain| cipher.seal(&plain, &context));
        is_outdated |= new.is_ok();
        is_unreadable |= new.is_err();
        new.unwrap_or(stored)
    };
    let older_secrets: Option<Vec<Vec<u8>>> = row.try_get("older_secrets")?;
    let older_secrets = older_secrets.map(|all| Vec::from_iter(all.into_iter().map(&mut reseal)));
    let mut reencrypt = |column: &str| -> Result<_> {
        Ok(row.try_get::<_, Option<Vec<u8>>>(column)?.map(&mut reseal))
    };
    let update = sql!(
        "UPDATE webhooks
         SET secret = :secret, previous_secret = :previous_secret, headers = :headers,
             older_secrets = :older_secrets, oauth2 = :oauth2, tls = :tls
         WHERE id = :id AND revision = :revision",
        id = id,
        revision = revision,
        secret = reencrypt("secret")?,
        previous_secret = reencrypt("previous_secret")?,
        older_secrets = older_secrets,
        headers = reencrypt("headers")?,
        oauth2 = reencrypt("oauth2")?,
        tls = reencrypt("tls")?,
    );
    if is_outdated {
        store.execute(update).await?;
    }
    counts.outdated += usize::from(is_outdated);
    counts.unreadable += usize::from(is_unreadable);
    Ok(())
}

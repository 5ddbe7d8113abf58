//! Moves webhooks' secrets from older encryption keys to the newest.

use cablegram_core::{
    cipher::{Cipher, CipherError},
    id::WebhookId,
};

use crate::{Db, Result, Store};

/// Seals anew whatever an older key sealed. Gives the numbers of webhooks that needed it, and
/// that no key opens. One that is changed meanwhile is left for the next call.
pub async fn reseal_all(store: &Store, cipher: &Cipher) -> Result<(usize, usize)> {
    let find = "SELECT id, revision, secret, previous_secret, headers FROM webhooks
                WHERE id > $1 AND EXISTS (SELECT FROM unnest(ARRAY[secret, previous_secret, headers]) AS sealed
                                          WHERE substr(sealed, 1, length($2)) <> $2)
                ORDER BY id LIMIT 100";
    let update = "UPDATE webhooks SET secret = $3, previous_secret = $4, headers = $5 WHERE id = $1 AND revision = $2";
    let (mut outdated, mut unreadable) = (0, 0);
    let mut after = WebhookId::from_uuid(uuid::Uuid::nil());
    loop {
        let rows = store.rows(find, &[&after, &cipher.current_prefix()]).await?;
        if rows.is_empty() {
            return Ok((outdated, unreadable));
        }
        for row in rows {
            after = row.try_get("id")?;
            let revision: i64 = row.try_get("revision")?;
            let sealed: [Option<&[u8]>; 3] = [row.try_get(2)?, row.try_get(3)?, row.try_get(4)?];
            match sealed
                .map(|sealed| sealed.map(|sealed| reseal(cipher, after, sealed)).transpose())
            {
                [Ok(secret), Ok(previous), Ok(headers)] => {
                    store
                        .execute(update, &[&after, &revision, &secret, &previous, &headers])
                        .await?;
                    outdated += 1;
                }
                _ => unreadable += 1,
            }
        }
    }
}

fn reseal(cipher: &Cipher, webhook: WebhookId, sealed: &[u8]) -> Result<Vec<u8>, CipherError> {
    let context = webhook.uuid().into_bytes();
    cipher.seal(&cipher.open(sealed, &context)?, &context)
}

//! The results of calls that came with an idempotency key. Publishing keeps its own.

use crate::db::Db;
use crate::error::Result;
use crate::sql::sql;

/// True if the caller is now the one to make the call. If it dies, another may after a minute.
pub async fn begin(db: &impl Db, key: &[u8]) -> Result<bool> {
    let statement = sql!(
        "INSERT INTO idempotent_calls (key, expires_at) VALUES (:key, now() + interval '1 minute')
         ON CONFLICT (key) DO UPDATE SET result = NULL, expires_at = excluded.expires_at
         WHERE idempotent_calls.expires_at <= now()",
        key = key,
    );
    Ok(db.execute(statement).await? > 0)
}

/// `None` until a call with this key has succeeded.
pub async fn result(db: &impl Db, key: &[u8]) -> Result<Option<String>> {
    let statement = sql!(
        "SELECT result FROM idempotent_calls WHERE key = :key AND result IS NOT NULL",
        key = key
    );
    Ok(db.values("result", statement).await?.pop())
}

/// Without a result the key is free again.
pub async fn finish(db: &impl Db, key: &[u8], result: Option<&str>) -> Result<()> {
    let statement = sql!(
        "UPDATE idempotent_calls
         SET result = :result,
             expires_at = CASE WHEN :result IS NULL THEN now() ELSE now() + interval '24 hours' END
         WHERE key = :key",
        key = key,
        result = result,
    );
    db.execute(statement).await.map(drop)
}

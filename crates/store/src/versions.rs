//! The counters that tell the API when its caches are stale.

use crate::{Db, Result};

#[derive(Clone, Copy, Debug)]
pub struct Versions {
    /// Rises when a key, or an org's say over its keys, changes.
    pub access: i64,
    pub catalog: i64,
}

pub async fn read(db: &impl Db) -> Result<Versions> {
    let row = db.one("SELECT access, catalog FROM cache_versions", &[]).await?;
    Ok(Versions { access: row.try_get(0)?, catalog: row.try_get(1)? })
}

//! The counters that tell the API when its caches are stale.

use cablegram_core::id::OrgId;
use sha2::{Digest, Sha256};

use crate::db::Db;
use crate::error::Result;
use crate::sql::sql;

/// As in `count_access_change`.
const MAX_CHANGES: usize = 64;

#[derive(Debug)]
pub struct Versions {
    /// Incremented when an API key changes, or an org's external id, allowlist or status.
    pub access: i64,
    /// Incremented when an event type changes.
    pub catalog: i64,
    /// Counts the restores and failovers seen to undo changes. They make the database use version
    /// numbers again, so those of different generations cannot be compared.
    pub generation: u64,
    /// The orgs that raised `access` last, each with the latest version that it raised, newest first.
    /// An org is given as the start of its id's hash.
    changes: Vec<(Vec<u8>, i64)>,
}

impl Versions {
    /// Whether what was read about the org's access at `version` of this generation still holds.
    pub fn is_access_unchanged(&self, org: OrgId, version: i64) -> bool {
        if version >= self.access {
            return version == self.access;
        }
        let is_current = self.changes.first().is_some_and(|(_, newest)| *newest == self.access);
        let reaches_back = self.changes.len() < MAX_CHANGES
            || self.changes.last().is_some_and(|(_, oldest)| *oldest <= version + 1);
        let hash = Sha256::digest(org.uuid().as_bytes());
        let has_changed =
            self.changes.iter().any(|(changed, at)| *at > version && hash.starts_with(changed));
        is_current && reaches_back && !has_changed
    }

    /// False if `access` fell. If it has risen again since, that shows as a change with an old
    /// version that `earlier` does not have.
    fn continues(&self, earlier: &Self) -> bool {
        let mut old_changes = self.changes.iter().filter(|(_, at)| *at <= earlier.access);
        self.access >= earlier.access && old_changes.all(|change| earlier.changes.contains(change))
    }
}

/// `previous` is the result of the last call.
pub async fn read(db: &impl Db, previous: Option<&Versions>) -> Result<Versions> {
    let statement =
        sql!("SELECT access, catalog, changed_orgs, changed_versions FROM cache_versions");
    let row = db.one(statement).await?;
    let orgs: Vec<Vec<u8>> = row.try_get("changed_orgs")?;
    let changes = orgs.into_iter().zip(row.try_get::<_, Vec<i64>>("changed_versions")?).collect();
    let (access, catalog) = (row.try_get("access")?, row.try_get("catalog")?);
    let mut versions = Versions { access, catalog, generation: 0, changes };
    if let Some(previous) = previous {
        versions.generation = previous.generation + u64::from(!versions.continues(previous));
    }
    Ok(versions)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn versions(access: i64, changes: &[(u8, i64)]) -> Versions {
        let changes = changes.iter().map(|(org, at)| (vec![*org], *at)).collect();
        Versions { access, catalog: 0, generation: 0, changes }
    }

    #[test]
    fn only_undone_changes_start_a_generation() {
        let earlier = versions(100, &[(1, 100), (2, 80)]);

        assert!(earlier.continues(&earlier));
        assert!(versions(102, &[(3, 102), (2, 101), (1, 100)]).continues(&earlier));
        assert!(!versions(80, &[(2, 80)]).continues(&earlier));
        assert!(!versions(101, &[(1, 101), (3, 81), (2, 80)]).continues(&earlier));
    }
}

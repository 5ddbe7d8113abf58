//! A snapshot of the catalog, reloaded when its version changes.

use std::collections::BTreeMap;
use std::sync::Arc;

use cablegram_core::event::Payload;
use cablegram_store::{Store, catalog};
use parking_lot::Mutex;

use super::names;
use super::schema::Schema;
use crate::error::{AppError, AppResult};
use crate::versions::VersionWatcher;

/// The catalog at one version.
pub struct Catalog {
    version: i64,
    /// Each event type, with its schema if it has one.
    types: BTreeMap<String, Option<Schema>>,
}

impl Catalog {
    /// Whether a webhook may subscribe to this. A wildcard need not match any type yet.
    pub fn accepts_subscription(&self, subscription: &str) -> bool {
        if names::is_wildcard(subscription) {
            names::fix_wildcard_case(subscription, self.types.keys().map(String::as_str)).is_none()
        } else {
            self.types.contains_key(subscription)
        }
    }

    /// Rejects a type that is not listed, and data that violates the type's schema.
    pub fn check(&self, event_type: &str, data: &Payload) -> AppResult<()> {
        match self.types.get(event_type) {
            Some(Some(schema)) => schema.check("data", data),
            Some(None) => Ok(()),
            None => Err(self.unsupported(&[event_type])),
        }
    }

    pub fn has_schema(&self, event_type: &str) -> bool {
        matches!(self.types.get(event_type), Some(Some(_)))
    }

    /// The error for types that are not listed.
    pub fn unsupported(&self, event_types: &[&str]) -> AppError {
        names::unsupported(event_types, self.types.keys().map(String::as_str))
    }
}

pub struct CatalogCache {
    store: Store,
    versions: Arc<VersionWatcher>,
    current: Mutex<Option<Arc<Catalog>>>,
    load_lock: tokio::sync::Mutex<()>,
}

impl CatalogCache {
    pub fn new(store: Store, versions: Arc<VersionWatcher>) -> Self {
        Self { store, versions, current: Mutex::default(), load_lock: Default::default() }
    }

    /// Runs `check` on the cached catalog. If it finds faults and the catalog has changed, runs it again
    /// on the latest one, so that a type just added on another replica works at once.
    pub async fn find_faults<T>(
        &self,
        check: impl AsyncFn(Arc<Catalog>) -> AppResult<Vec<T>>,
    ) -> AppResult<Vec<T>> {
        let recent = self.at_version(self.versions.recent().await?.catalog).await?;
        let recent_version = recent.version;
        let faults = check(recent).await?;
        if faults.is_empty() {
            return Ok(faults);
        }
        match self.versions.latest().await?.catalog {
            version if version == recent_version => Ok(faults),
            version => Box::pin(check(self.at_version(version).await?)).await,
        }
    }

    async fn at_version(&self, version: i64) -> AppResult<Arc<Catalog>> {
        let cached = || self.current.lock().clone().filter(|catalog| catalog.version == version);
        if let Some(catalog) = cached() {
            return Ok(catalog);
        }
        let load = async {
            let _guard = self.load_lock.lock().await;
            if let Some(catalog) = cached() {
                return Ok(catalog);
            }
            let mut types = BTreeMap::new();
            for (name, schema) in catalog::schemas(&self.store).await? {
                let schema = schema.as_deref().map(Schema::compile).transpose();
                types.insert(name, schema.map_err(AppError::internal)?);
            }
            Ok(self.current.lock().insert(Arc::new(Catalog { version, types })).clone())
        };
        self.versions.with_timeout(Box::pin(load)).await
    }
}

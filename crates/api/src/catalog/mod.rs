//! The catalog of event types, in memory, as publishing and subscribing consult it.

mod names;
mod schema;

use std::collections::BTreeMap;
use std::sync::Arc;

use cablegram_core::event::Payload;
use cablegram_store::{Store, catalog};
use parking_lot::Mutex;

pub use self::names::is_valid_name;
pub use self::schema::Schema;
use crate::error::{ApiError, ApiResult};
use crate::versions::VersionWatch;

/// The catalog at one version.
pub struct Catalog {
    version: i64,
    types: BTreeMap<String, Option<Schema>>,
}

impl Catalog {
    /// Whether a webhook may subscribe to this. A wildcard may be for types yet to come.
    pub fn admits(&self, subscription: &str) -> bool {
        if names::is_wildcard(subscription) {
            names::miscased(subscription, self.types.keys().map(String::as_str)).is_none()
        } else {
            self.types.contains_key(subscription)
        }
    }

    /// Refuses a type that is not listed, and data that breaks the type's schema.
    pub fn check(&self, event_type: &str, data: &Payload) -> ApiResult<()> {
        match self.types.get(event_type) {
            Some(Some(schema)) => schema.check("data", data),
            Some(None) => Ok(()),
            None => Err(self.unsupported(&[event_type])),
        }
    }

    /// The error for types that are not listed.
    pub fn unsupported(&self, event_types: &[&str]) -> ApiError {
        names::unsupported(event_types, self.types.keys().map(String::as_str))
    }
}

pub struct CatalogCache {
    store: Store,
    versions: Arc<VersionWatch>,
    current: Mutex<Option<Arc<Catalog>>>,
    turn_to_load: tokio::sync::Mutex<()>,
}

impl CatalogCache {
    pub fn new(store: Store, versions: Arc<VersionWatch>) -> Self {
        Self { store, versions, current: Mutex::default(), turn_to_load: Default::default() }
    }

    /// Runs `check`, and again on the very latest catalog before letting it refuse, so that a type
    /// just added on another replica works at once.
    pub async fn consult(&self, check: impl Fn(&Catalog) -> ApiResult<()>) -> ApiResult<()> {
        let recent = self.at(self.versions.recent().await?.catalog).await?;
        let Err(refusal) = check(&recent) else { return Ok(()) };
        match self.versions.latest().await?.catalog {
            version if version == recent.version => Err(refusal),
            version => check(&*self.at(version).await?),
        }
    }

    async fn at(&self, version: i64) -> ApiResult<Arc<Catalog>> {
        let cached = || self.current.lock().clone().filter(|catalog| catalog.version == version);
        if let Some(catalog) = cached() {
            return Ok(catalog);
        }
        let load = async {
            let _turn = self.turn_to_load.lock().await;
            if let Some(catalog) = cached() {
                return Ok(catalog);
            }
            let mut types = BTreeMap::new();
            for (name, schema) in catalog::schemas(&self.store).await? {
                let schema = schema.as_deref().map(Schema::compile).transpose();
                types.insert(name, schema.map_err(ApiError::internal)?);
            }
            Ok(self.current.lock().insert(Arc::new(Catalog { version, types })).clone())
        };
        self.versions.in_time(Box::pin(load)).await
    }
}

//! Finds the key or org that a request names, nearly always without asking the database.

use std::hash::Hash;
use std::net::IpAddr;
use std::sync::Arc;

use cablegram_core::id::{KeyId, OrgId};
use cablegram_store::keys::{self, ApiKey};
use cablegram_store::orgs::{self, Org};
use cablegram_store::{Store, StoreError};
use chrono::Utc;
use quick_cache::sync::Cache;
use subtle::ConstantTimeEq;

use super::{Actor, Caller, KeyHash, Via};
use crate::error::{ApiError, ApiResult, Code};
use crate::versions::VersionWatch;

const KEYS_KEPT: usize = 20_000;
const ORGS_KEPT: usize = 20_000;

/// Entries are filed under the access version, so a change to any key or org orphans them all.
pub struct Keyring {
    store: Store,
    versions: Arc<VersionWatch>,
    operator_key: KeyHash,
    keys: Cache<(i64, KeyHash), Arc<Grant>>,
    orgs: Cache<(i64, String), OrgId>,
}

/// A key that is not revoked, and its org.
pub struct Grant {
    pub key: ApiKey,
    pub org: Org,
}

impl Keyring {
    pub fn new(store: Store, versions: Arc<VersionWatch>, operator_key: &str) -> Self {
        Self {
            store,
            versions,
            operator_key: KeyHash::of(operator_key.trim().as_bytes()),
            keys: Cache::new(KEYS_KEPT),
            orgs: Cache::new(ORGS_KEPT),
        }
    }

    pub fn is_operator(&self, presented: KeyHash) -> bool {
        presented.0.ct_eq(&self.operator_key.0).into()
    }

    pub async fn grant(&self, presented: KeyHash) -> ApiResult<Arc<Grant>> {
        let version = self.versions.recent().await?.access;
        let load = async {
            let key = keys::find_by_hash(&self.store, &presented.0).await?;
            Ok(self.with_org(key).await?.map(Arc::new))
        };
        self.cached(&self.keys, (version, presented), load, Code::InvalidApiKey).await
    }

    /// The key behind a portal session, as it stands now. `None` once it is revoked.
    pub async fn grant_of(&self, org: OrgId, key: KeyId) -> ApiResult<Option<Grant>> {
        Ok(self.with_org(keys::find(&self.store, org, key).await?).await?)
    }

    async fn with_org(&self, key: Option<ApiKey>) -> Result<Option<Grant>, StoreError> {
        let Some(key) = key else { return Ok(None) };
        Ok(orgs::find(&self.store, key.org_id).await?.map(|org| Grant { key, org }))
    }

    /// The org with this id or, failing that, this `external_id`.
    pub async fn org_named(&self, name: &str) -> ApiResult<OrgId> {
        if name.contains('\0') {
            return Err(Code::OrgNotFound.into());
        }
        let version = self.versions.recent().await?.access;
        let load = orgs::resolve(&self.store, name.parse().ok(), name);
        self.cached(&self.orgs, (version, name.to_owned()), load, Code::OrgNotFound).await
    }

    /// Concurrent misses share one load. An absence is never kept: a new key works at once.
    async fn cached<K: Clone + Eq + Hash, V: Clone>(
        &self,
        cache: &Cache<K, V>,
        key: K,
        load: impl Future<Output = Result<Option<V>, StoreError>>,
        absent: Code,
    ) -> ApiResult<V> {
        if let Some(value) = cache.get(&key) {
            return Ok(value);
        }
        let load = async { load.await?.ok_or(ApiError::from(absent)) };
        self.versions.in_time(Box::pin(cache.get_or_insert_async(&key, load))).await
    }
}

impl Grant {
    /// Refuses an expired key and a suspended org.
    pub fn caller(&self, via: Via, address: Option<IpAddr>) -> ApiResult<Caller> {
        if self.key.expires_at.is_some_and(|expiry| expiry <= Utc::now()) {
            return Err(Code::InvalidApiKey.into());
        }
        if self.org.suspended {
            return Err(Code::SubscriptionExpired.into());
        }
        let (actor, scopes) = (Actor::Key(self.key.id), self.key.scopes);
        Ok(Caller { org: self.org.id, actor, scopes, via, address })
    }

    /// Fails closed: once there is an allowlist, an unknown address is outside it.
    pub fn check_address(&self, address: Option<IpAddr>) -> ApiResult<()> {
        let allowlist = &self.org.api_ip_allowlist;
        match address {
            _ if allowlist.is_empty() => Ok(()),
            Some(address) if allowlist.iter().any(|subnet| subnet.contains(&address)) => Ok(()),
            Some(address) => Err(ApiError::new(
                Code::IpNotAllowed,
                format!("The address {address} is not in the org's API IP allowlist."),
            )),
            None => Err(Code::IpNotAllowed.into()),
        }
    }
}

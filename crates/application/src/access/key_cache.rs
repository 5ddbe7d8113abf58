//! A cache of API keys and org names, so that most requests are authenticated without a query.

use std::borrow::Borrow;
use std::hash::Hash;
use std::net::IpAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};

use cablegram_core::id::{KeyId, OrgId};
use cablegram_platform::fairness::FairCache;
use cablegram_store::keys::{self, ApiKey};
use cablegram_store::orgs::{self, Org};
use cablegram_store::versions::Versions;
use cablegram_store::{Store, StoreError};
use chrono::Utc;
use subtle::ConstantTimeEq;

use super::api_key::KeyHash;
use super::caller::{Actor, Caller, Via};
use crate::error::{AppError, AppResult, ErrorCode};
use crate::fairness::{Database, Owner};
use crate::versions::VersionWatcher;

const KEY_CACHE_BYTES: usize = 20 << 20;
const ORG_CACHE_BYTES: usize = 10 << 20;
/// About what an entry takes, apart from an allowlist.
const ENTRY_BYTES: usize = 1024;

/// A change to an org or one of its keys invalidates that org's entries. A restore invalidates all.
pub struct KeyCache {
    db: Database,
    versions: Arc<VersionWatcher>,
    operator_key: KeyHash,
    keys: FairCache<KeyHash, Arc<Entry<Arc<KeyWithOrg>>>>,
    orgs: FairCache<String, Arc<Entry<OrgId>>>,
}

struct Entry<V> {
    value: V,
    org: OrgId,
    weight: usize,
    /// The latest access version at which it was known to hold.
    version: AtomicI64,
    generation: u64,
}

impl<V: Clone> Entry<V> {
    fn new(value: V, org: OrgId, weight: usize) -> Self {
        Self { value, org, weight, version: AtomicI64::default(), generation: 0 }
    }

    fn value_at(&self, versions: &Versions) -> Option<V> {
        let holds = self.generation == versions.generation
            && versions.is_access_unchanged(self.org, self.version.load(Ordering::Relaxed));
        holds.then(|| {
            self.version.store(versions.access, Ordering::Relaxed);
            self.value.clone()
        })
    }
}

/// A key that is not revoked, and its org.
pub struct KeyWithOrg {
    pub key: ApiKey,
    pub org: Org,
}

impl KeyCache {
    pub fn new(db: Database, versions: Arc<VersionWatcher>, operator_key: &str) -> Self {
        Self {
            db,
            versions,
            operator_key: KeyHash::of(operator_key.trim().as_bytes()),
            keys: FairCache::new(KEY_CACHE_BYTES),
            orgs: FairCache::new(ORG_CACHE_BYTES),
        }
    }

    pub fn is_operator(&self, presented: KeyHash) -> bool {
        presented.0.ct_eq(&self.operator_key.0).into()
    }

    pub async fn find(&self, presented: KeyHash) -> AppResult<Arc<KeyWithOrg>> {
        let load = async {
            let store = self.db.unshared();
            let found = with_org(store, keys::find_by_hash(store, &presented.0).await?).await?;
            let found = found.ok_or(ErrorCode::InvalidApiKey)?;
            let (org, allowlist) = (found.org.id, size_of_val(&*found.org.api_ip_allowlist));
            Ok(Entry::new(Arc::new(found), org, ENTRY_BYTES + allowlist))
        };
        self.cached(&self.keys, &presented, Owner::credential(&presented.0), load).await
    }

    /// Reads the key from the database. `None` if it is revoked.
    pub async fn find_uncached(&self, org: OrgId, key: KeyId) -> AppResult<Option<KeyWithOrg>> {
        let store = self.db.share_of(org);
        Ok(with_org(&store, keys::find(&store, org, key).await?).await?)
    }

    /// Like [`Self::resolve_org`], but never the built-in org.
    pub async fn find_customer(&self, name: &str) -> AppResult<Option<OrgId>> {
        match self.resolve_org(name).await {
            Err(error) if error.code() == ErrorCode::OrgNotFound => Ok(None),
            found => Ok(Some(found?).filter(|org| *org != OrgId::OPERATOR)),
        }
    }

    /// The org with this id or, failing that, this imported id or `external_id`.
    pub async fn resolve_org(&self, name: &str) -> AppResult<OrgId> {
        if name.contains('\0') {
            return Err(ErrorCode::OrgNotFound.into());
        }
        let load = async {
            let org = orgs::resolve(self.db.unshared(), name.parse().ok(), name).await?;
            let org = org.ok_or(ErrorCode::OrgNotFound)?;
            Ok(Entry::new(org, org, ENTRY_BYTES))
        };
        self.cached(&self.orgs, name, Owner::Operator, load).await
    }

    /// "Not found" is not cached, so a new key works at once.
    async fn cached<K, Q, V>(
        &self,
        cache: &FairCache<K, Arc<Entry<V>>>,
        key: &Q,
        asker: Owner,
        load: impl Future<Output = AppResult<Entry<V>>>,
    ) -> AppResult<V>
    where
        K: Borrow<Q> + Clone + Eq + Hash,
        Q: ToOwned<Owned = K> + Eq + Hash + ?Sized,
        V: Clone,
    {
        let versions = self.versions.recent().await?;
        let cached = || cache.get(key)?.value_at(&versions);
        if let Some(value) = cached() {
            return Ok(value);
        }
        let load = async {
            let owner = cache.get(key).map_or(asker, |stale| stale.org.into());
            let _turn = self.db.look_up_turn(owner).await;
            if let Some(value) = cached() {
                return Ok(value);
            }
            let entry = load.await.inspect_err(|_| cache.remove(&key.to_owned()))?;
            let entry =
                Entry { version: versions.access.into(), generation: versions.generation, ..entry };
            let (value, org, weight) = (entry.value.clone(), entry.org, entry.weight);
            cache.insert(org.into(), key.to_owned(), Arc::new(entry), weight);
            Ok(value)
        };
        self.versions.with_timeout(Box::pin(load)).await
    }
}

async fn with_org(store: &Store, key: Option<ApiKey>) -> Result<Option<KeyWithOrg>, StoreError> {
    let Some(key) = key else { return Ok(None) };
    Ok(orgs::find(store, key.org_id).await?.map(|org| KeyWithOrg { key, org }))
}

impl KeyWithOrg {
    /// Fails for an expired key or a suspended org.
    pub fn caller(&self, via: Via, address: Option<IpAddr>) -> AppResult<Caller> {
        if self.key.expires_at.is_some_and(|expiry| expiry <= Utc::now()) {
            return Err(ErrorCode::InvalidApiKey.into());
        }
        if self.org.suspended {
            return Err(ErrorCode::SubscriptionExpired.into());
        }
        Ok(Caller {
            org: self.org.id,
            actor: Actor::Key(self.key.id),
            scopes: self.key.scopes,
            via,
            address,
        })
    }

    /// Fails closed: if there is an allowlist, an unknown address is denied.
    pub fn check_address(&self, address: Option<IpAddr>) -> AppResult<()> {
        let allowlist = &self.org.api_ip_allowlist;
        match address {
            _ if allowlist.is_empty() => Ok(()),
            Some(address) if allowlist.iter().any(|subnet| subnet.contains(&address)) => Ok(()),
            Some(address) => Err(AppError::new(
                ErrorCode::IpNotAllowed,
                format!("The address {address} is not in the org's API IP allowlist."),
            )),
            None => Err(ErrorCode::IpNotAllowed.into()),
        }
    }
}

//! A cache of API keys and org names, so that most requests are authenticated without a query.

use std::borrow::Borrow;
use std::collections::HashMap;
use std::hash::Hash;
use std::net::IpAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};

use cablegram_core::id::{KeyId, OrgId};
use cablegram_platform::fairness::FairCache;
use cablegram_store::keys::{self, ApiKey};
use cablegram_store::operator_keys::{self, OperatorKey};
use cablegram_store::orgs::{self, Org};
use cablegram_store::versions::Versions;
use cablegram_store::{Store, StoreError};
use subtle::ConstantTimeEq;

use super::api_key::KeyHash;
use super::caller::{Actor, Caller, Operator, Via};
use crate::error::{AppError, AppResult, ErrorCode};
use crate::fairness::{Database, Owner};
use crate::versions::VersionWatcher;

const KEY_CACHE_BYTES: usize = 20 << 20;
const OPERATOR_KEY_CACHE_BYTES: usize = 1 << 20;
const ORG_CACHE_BYTES: usize = 10 << 20;
/// About what an entry takes, apart from an allowlist.
const ENTRY_BYTES: usize = 1024;

/// A change to an org or one of its keys invalidates that org's entries. A restore invalidates all.
/// Operator keys count as the built-in org's.
pub struct KeyCache {
    db: Database,
    versions: Arc<VersionWatcher>,
    root_key: KeyHash,
    operator_keys: FairCache<KeyHash, Arc<Entry<Arc<OperatorKey>>>>,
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

    fn store<K: Clone + Eq + Hash>(self, cache: &FairCache<K, Arc<Self>>, key: K, at: &Versions) {
        let entry = Self { version: at.access.into(), generation: at.generation, ..self };
        let (org, weight) = (entry.org, entry.weight);
        cache.insert(org.into(), key, Arc::new(entry), weight);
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
    pub fn new(db: Database, versions: Arc<VersionWatcher>, root_key: &str) -> Self {
        Self {
            db,
            versions,
            root_key: KeyHash::of(root_key.trim().as_bytes()),
            operator_keys: FairCache::new(OPERATOR_KEY_CACHE_BYTES),
            keys: FairCache::new(KEY_CACHE_BYTES),
            orgs: FairCache::new(ORG_CACHE_BYTES),
        }
    }

    pub fn is_root_key(&self, presented: KeyHash) -> bool {
        presented.0.ct_eq(&self.root_key.0).into()
    }

    pub async fn find_operator_key(&self, presented: KeyHash) -> AppResult<Arc<OperatorKey>> {
        let load = async {
            let key = operator_keys::find_by_hash(self.db.unshared(), &presented.0).await?;
            Ok(Entry::new(
                Arc::new(key.ok_or(ErrorCode::InvalidApiKey)?),
                OrgId::OPERATOR,
                ENTRY_BYTES,
            ))
        };
        self.cached(&self.operator_keys, &presented, Owner::credential(&presented.0), load).await
    }

    /// Reads the operator key from the database. Fails if it is revoked or has expired.
    pub async fn operator_uncached(
        &self,
        org: OrgId,
        key: KeyId,
        via: Via,
        address: Option<IpAddr>,
    ) -> AppResult<Operator> {
        let key = operator_keys::find(&self.db.share_of(org), key).await?;
        Operator::with_key(&key.ok_or(ErrorCode::InvalidApiKey)?, via, address)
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
        let key = keys::find(&store, org, key).await?;
        Ok(with_org(&store, key.map(|key| (org, key))).await?)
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
            let org = orgs::resolve(self.db.unshared(), name).await?;
            let org = org.ok_or(ErrorCode::OrgNotFound)?;
            Ok(Entry::new(org, org, ENTRY_BYTES))
        };
        self.cached(&self.orgs, name, Owner::Operator, load).await
    }

    /// Like [`Self::resolve_org`], with one query for all that are not cached. Leaves out the names
    /// of no org.
    pub async fn resolve_orgs(&self, names: &[&str]) -> AppResult<HashMap<String, OrgId>> {
        let versions = self.versions.recent().await?;
        let (mut found, mut uncached) = (HashMap::new(), Vec::new());
        for &name in names.iter().filter(|name| !name.contains('\0')) {
            match self.orgs.get(name).and_then(|entry| entry.value_at(&versions)) {
                Some(org) => _ = found.insert(name.to_owned(), org),
                None => uncached.push(name),
            }
        }
        if uncached.is_empty() {
            return Ok(found);
        }
        let load = async {
            let _turn = self.db.look_up_turn(Owner::Operator).await;
            Ok(orgs::resolve_many(self.db.unshared(), &uncached).await?)
        };
        for (name, org) in self.versions.with_timeout(load).await? {
            Entry::new(org, org, ENTRY_BYTES).store(&self.orgs, name.clone(), &versions);
            found.insert(name, org);
        }
        Ok(found)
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
            let value = entry.value.clone();
            entry.store(cache, key.to_owned(), &versions);
            Ok(value)
        };
        self.versions.with_timeout(Box::pin(load)).await
    }
}

async fn with_org(
    store: &Store,
    key: Option<(OrgId, ApiKey)>,
) -> Result<Option<KeyWithOrg>, StoreError> {
    let Some((org, key)) = key else { return Ok(None) };
    Ok(orgs::find(store, org).await?.map(|org| KeyWithOrg { key, org }))
}

impl KeyWithOrg {
    /// Fails for an expired key or a suspended org.
    pub fn caller(&self, via: Via, address: Option<IpAddr>) -> AppResult<Caller> {
        if self.key.has_expired() {
            return Err(ErrorCode::InvalidApiKey.into());
        }
        if self.org.suspended {
            return Err(ErrorCode::SubscriptionExpired.into());
        }
        Ok(Caller {
            org: self.org.id,
            actor: Actor::OrgKey(self.key.id),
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

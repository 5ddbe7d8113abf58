//! The state that all requests share.

use std::num::NonZeroU32;
use std::sync::Arc;

use anyhow::Context;
use cablegram_core::cipher::Cipher;
use cablegram_core::guard::Guard;
use cablegram_platform::broker::JobSender;
use cablegram_platform::fairness::FairSemaphore;
use cablegram_platform::logo::Logo;
use cablegram_platform::resolver::Resolver;
use cablegram_platform::service::Service;
use cablegram_platform::settings::Settings;
use cablegram_store::Store;
use secrecy::ExposeSecret;
use tokio::runtime::Handle;
use tokio_util::sync::CancellationToken;

use crate::access::{KeyCache, RateLimiter};
use crate::catalog::CatalogCache;
use crate::error::AppResult;
use crate::fairness::{Cpu, Database, MemoryBudget, Owner, Pacer};
use crate::publisher::Publisher;
use crate::versions::VersionWatcher;
use crate::waiting::{AttemptWatcher, PullWatcher};

/// One org gets up to three.
const CONCURRENT_PREVIEWS: usize = 4;

pub struct App {
    pub settings: Arc<Settings>,
    pub(crate) shutdown: CancellationToken,
    pub db: Database,
    pub cpu: Cpu,
    pub(crate) pacer: Pacer,
    /// Turns at counting what a recovery would send.
    pub(crate) previews: FairSemaphore,
    pub body_memory: MemoryBudget,
    pub(crate) schema_memory: MemoryBudget,
    pub response_memory: MemoryBudget,
    pub(crate) pulls: PullWatcher,
    pub(crate) attempts: AttemptWatcher,
    pub(crate) jobs: JobSender,
    pub(crate) publisher: Publisher,
    pub cipher: Cipher,
    pub(crate) guard: Guard,
    pub(crate) resolver: Resolver,
    pub(crate) versions: Arc<VersionWatcher>,
    pub key_cache: KeyCache,
    pub(crate) catalog: CatalogCache,
    pub portal_logo: Option<Logo>,
    pub rate_limiter: Option<RateLimiter>,
}

impl App {
    /// Returns at once: PostgreSQL and RabbitMQ are connected to in the background.
    pub fn new(service: &Service) -> anyhow::Result<Self> {
        let settings = &service.settings;
        let operator_key =
            settings.operator_key.as_ref().context("CABLEGRAM_OPERATOR_KEY is required")?;
        // Connections run on the main runtime: at shutdown, an HTTP worker's ends once it is idle.
        let store = Store::connect(
            settings.database_url.expose_secret(),
            settings.database_pool_size,
            settings.database_timeout,
        )?
        .with_io_runtime(Handle::current());
        let db = Database::new(store.clone());
        let jobs = service.broker.start_publisher();
        let versions = Arc::new(VersionWatcher::new(store.clone(), settings.database_timeout));
        let cpu = Cpu::new(Handle::current());
        let pulls = PullWatcher::start(service, db.share_of(Owner::Service));
        let pacer = Pacer::new();
        let publisher = Publisher::start(
            &db,
            settings.database_timeout,
            cpu.clone(),
            pacer.clone(),
            jobs.clone(),
            pulls.clone(),
        );
        Ok(Self {
            settings: settings.clone(),
            shutdown: service.shutdown.clone(),
            publisher,
            previews: FairSemaphore::new(CONCURRENT_PREVIEWS),
            portal_logo: settings.portal.logo.as_ref().map(Logo::load).transpose()?,
            body_memory: MemoryBudget::for_bodies(),
            schema_memory: MemoryBudget::for_schemas(),
            response_memory: MemoryBudget::for_responses(),
            attempts: AttemptWatcher::start(db.share_of(Owner::Service)),
            cpu,
            pacer,
            pulls,
            cipher: settings.cipher()?,
            guard: settings.guard(),
            resolver: Resolver::new(settings)?,
            key_cache: KeyCache::new(db.clone(), versions.clone(), operator_key.expose_secret()),
            catalog: CatalogCache::new(store, versions.clone()),
            rate_limiter: NonZeroU32::new(settings.rate_limit).map(RateLimiter::per_minute),
            versions,
            jobs,
            db,
        })
    }

    /// Fails unless the database has answered within the last two seconds, or does so now.
    pub async fn check_database(&self) -> AppResult<()> {
        self.versions.recent().await.map(drop)
    }
}

//! What every request shares.

use std::num::NonZeroU32;
use std::sync::Arc;

use actix_web::HttpRequest;
use actix_web::web::Data;
use anyhow::{Context, anyhow};
use cablegram_core::cipher::Cipher;
use cablegram_core::guard::Guard;
use cablegram_platform::broker::JobSender;
use cablegram_platform::resolver::Resolver;
use cablegram_platform::service::Service;
use cablegram_platform::settings::Settings;
use cablegram_store::Store;
use secrecy::ExposeSecret;
use tokio::runtime::Handle;
use tokio_util::sync::CancellationToken;

use crate::access::{Keyring, RateLimiter};
use crate::catalog::CatalogCache;
use crate::error::{ApiError, ApiResult};
use crate::http::BodyBudget;
use crate::publisher::Publisher;
use crate::versions::VersionWatch;

pub struct App {
    pub settings: Arc<Settings>,
    pub shutdown: CancellationToken,
    pub store: Store,
    pub jobs: JobSender,
    pub publisher: Publisher,
    pub cipher: Cipher,
    pub guard: Guard,
    pub resolver: Resolver,
    pub versions: Arc<VersionWatch>,
    pub keyring: Keyring,
    pub catalog: CatalogCache,
    pub rate_limiter: Option<RateLimiter>,
    pub body_budget: BodyBudget,
}

impl App {
    /// Waits for neither PostgreSQL nor RabbitMQ.
    pub fn new(service: &Service) -> anyhow::Result<Self> {
        let settings = &service.settings;
        let operator_key =
            settings.operator_key.as_ref().context("CABLEGRAM_OPERATOR_KEY is required")?;
        // At shutdown each HTTP worker's runtime ends as soon as it is idle; this one outlives them.
        let store = Store::connect(
            settings.database_url.expose_secret(),
            settings.database_pool_size,
            settings.database_timeout,
        )?
        .driven_by(Handle::current());
        let jobs = JobSender::start(settings, service.shutdown.clone());
        let versions = Arc::new(VersionWatch::new(store.clone(), settings.database_timeout));
        Ok(Self {
            settings: settings.clone(),
            shutdown: service.shutdown.clone(),
            publisher: Publisher::start(store.clone(), jobs.clone()),
            cipher: settings.cipher()?,
            guard: settings.guard(),
            resolver: Resolver::new(settings)?,
            keyring: Keyring::new(store.clone(), versions.clone(), operator_key.expose_secret()),
            catalog: CatalogCache::new(store.clone(), versions.clone()),
            rate_limiter: NonZeroU32::new(settings.rate_limit).map(RateLimiter::per_minute),
            body_budget: BodyBudget::default(),
            versions,
            jobs,
            store,
        })
    }

    /// For middleware and extractors. A handler takes `Data<App>`.
    pub fn of(request: &HttpRequest) -> ApiResult<&Self> {
        let app = request.app_data::<Data<Self>>().map(Data::get_ref);
        app.ok_or_else(|| ApiError::internal(anyhow!("the server was built without its state")))
    }
}

//! What the dispatcher's tasks share.

use std::{sync::Arc, time::Duration};

use anyhow::Result;
use cablegram_core::cipher::Cipher;
use cablegram_platform::{mailer::Mailer, settings::Settings};
use cablegram_scheduler::Config;
use cablegram_store::Store;
use secrecy::ExposeSecret;
use tokio_util::task::TaskTracker;

use crate::{leasing::Leasing, payloads::Payloads, send::Sender};

pub struct Context {
    pub settings: Arc<Settings>,
    pub store: Store,
    pub cipher: Cipher,
    pub sender: Sender,
    pub leasing: Leasing,
    pub payloads: Payloads,
    pub mailer: Option<Mailer>,
    /// Housekeeping that a shutdown gives a little time to finish.
    pub tasks_to_finish: TaskTracker,
}

impl Context {
    pub fn new(settings: Arc<Settings>) -> Result<Self> {
        let store = Store::connect(
            settings.database_url.expose_secret(),
            settings.database_pool_size,
            settings.database_timeout,
        )?;
        Ok(Self {
            store,
            cipher: settings.cipher()?,
            sender: Sender::new(&settings)?,
            leasing: Leasing::default(),
            payloads: Payloads::default(),
            mailer: Mailer::new(&settings)?,
            tasks_to_finish: TaskTracker::new(),
            settings,
        })
    }

    pub fn scheduler_config(&self) -> Config {
        Config {
            // A request may need a connection to itself. What has none stays unclaimed.
            max_in_flight: self.settings.max_in_flight.min(self.sender.connection_limit()),
            attempt_timeout: self.settings.attempt_timeout,
        }
    }

    pub fn lease_duration(&self) -> Duration {
        self.scheduler_config().lease_duration()
    }
}

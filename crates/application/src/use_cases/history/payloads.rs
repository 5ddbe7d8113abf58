//! Reads the data of a page's events, a few at a time.

use std::collections::HashMap;

use cablegram_core::id::{EventId, OrgId};
use cablegram_store::Store;
use cablegram_store::history::events;

use crate::app::App;
use crate::error::AppResult;
use crate::fairness::{MemoryBudget, Pacer, Permit};

/// One statement reads this much data, or else one event's.
const BYTES_PER_READ: usize = 512 << 10;

pub struct PayloadReader {
    store: Store,
    pacer: Pacer,
    org: OrgId,
    loaded: HashMap<EventId, Vec<u8>>,
    _memory: Permit,
}

impl PayloadReader {
    /// Reserves the memory for the whole page.
    pub(super) async fn new(app: &App, org: OrgId) -> AppResult<Self> {
        let _memory = app.response_memory.reserve(org, MemoryBudget::PAGE_BYTES).await?;
        let (store, pacer) = (app.db.share_of(org), app.pacer.clone());
        Ok(Self { store, pacer, org, loaded: HashMap::new(), _memory })
    }

    /// Reads ahead as many of `upcoming` as fit. Each event is given with the size of its data.
    /// `None` if the event has just been deleted.
    pub async fn read(
        &mut self,
        (event, mut bytes): (EventId, usize),
        upcoming: impl Iterator<Item = (EventId, usize)>,
    ) -> AppResult<Option<Vec<u8>>> {
        if !self.loaded.contains_key(&event) {
            let fitting = upcoming.take_while(|(_, size)| {
                bytes += size;
                bytes <= BYTES_PER_READ
            });
            let ids: Vec<_> = fitting.map(|(id, _)| id).chain([event]).collect();
            let step = self.pacer.start_step(self.org).await;
            self.loaded = events::data_of(&self.store, self.org, &ids).await?;
            step.finish(self.loaded.values().map(Vec::len).sum());
        }
        Ok(self.loaded.remove(&event))
    }
}

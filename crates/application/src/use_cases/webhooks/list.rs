//! An org's webhooks, read a few at a time: each can hold over 100 KiB.

use std::vec;

use cablegram_core::id::{OrgId, WebhookId};
use cablegram_core::scope::Scope;
use cablegram_store::Store;
use cablegram_store::webhooks::{self, Webhook};

use crate::access::Caller;
use crate::app::App;
use crate::error::AppResult;
use crate::fairness::{MemoryBudget, Permit};

const WEBHOOKS_PER_READ: usize = 20;

pub struct WebhookList {
    store: Store,
    org: OrgId,
    read: vec::IntoIter<Webhook>,
    /// The last that was read, if more may follow.
    more_before: Option<WebhookId>,
    _memory: Permit,
}

/// Newest first, without the archived ones, and without the first `offset`.
pub async fn list(app: &App, caller: &Caller, offset: i64) -> AppResult<WebhookList> {
    caller.require(Scope::WebhooksRead)?;
    let (org, store) = (caller.org, app.db.share_of(caller.org));
    let _memory = app.response_memory.reserve(org, MemoryBudget::PAGE_BYTES).await?;
    let mut list = WebhookList { store, org, read: Default::default(), more_before: None, _memory };
    list.read_more(offset).await?;
    Ok(list)
}

impl WebhookList {
    pub async fn next(&mut self) -> AppResult<Option<Webhook>> {
        if self.read.len() == 0 && self.more_before.is_some() {
            self.read_more(0).await?;
        }
        Ok(self.read.next())
    }

    async fn read_more(&mut self, offset: i64) -> AppResult<()> {
        let limit = WEBHOOKS_PER_READ as i64;
        let read = webhooks::list(&self.store, self.org, self.more_before, offset, limit).await?;
        self.more_before = read.get(WEBHOOKS_PER_READ - 1).map(|last| last.id);
        self.read = read.into_iter();
        Ok(())
    }
}

//! An org's webhooks, read a few at a time: each can hold over 100 KiB.

use std::vec;

use cablegram_core::id::{OrgId, WebhookId};
use cablegram_core::scope::Scope;
use cablegram_core::status::Health;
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
    unread: vec::IntoIter<WebhookId>,
    _memory: Permit,
}

/// Newest first, without the archived ones, and without the first `offset`.
pub async fn list(app: &App, caller: &Caller, offset: i64) -> AppResult<WebhookList> {
    let ids = list_ids(app, caller).await?.into_iter().skip(offset as usize);
    list_of(app, caller, ids.collect()).await
}

/// Newest first, without the archived ones.
pub async fn list_ids(app: &App, caller: &Caller) -> AppResult<Vec<WebhookId>> {
    caller.require(Scope::WebhooksRead)?;
    Ok(webhooks::ids(&app.db.share_of(caller.org), caller.org).await?)
}

/// In the order given, archived ones too.
pub async fn list_of(app: &App, caller: &Caller, ids: Vec<WebhookId>) -> AppResult<WebhookList> {
    caller.require(Scope::WebhooksRead)?;
    let (org, store) = (caller.org, app.db.share_of(caller.org));
    let _memory = app.response_memory.reserve(org, MemoryBudget::PAGE_BYTES).await?;
    let mut list =
        WebhookList { store, org, read: Default::default(), unread: ids.into_iter(), _memory };
    list.read_more().await?;
    Ok(list)
}

impl WebhookList {
    pub async fn next(&mut self) -> AppResult<Option<Webhook>> {
        self.read_more().await?;
        Ok(self.read.next())
    }

    /// The next that has one of `wanted`, or any health if that is empty.
    pub async fn next_with(&mut self, wanted: &[Health]) -> AppResult<Option<Webhook>> {
        while let Some(webhook) = self.next().await? {
            if wanted.is_empty() || wanted.contains(&webhook.condition.health) {
                return Ok(Some(webhook));
            }
        }
        Ok(None)
    }

    async fn read_more(&mut self) -> AppResult<()> {
        while self.read.len() == 0 && self.unread.len() > 0 {
            let ids: Vec<_> = self.unread.by_ref().take(WEBHOOKS_PER_READ).collect();
            self.read = webhooks::find_many(&self.store, self.org, &ids).await?.into_iter();
        }
        Ok(())
    }
}

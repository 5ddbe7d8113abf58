//! Fills a page from a search that may have to go through all of an org's deliveries.
//!
//! Each window is a turn of its own at a connection, so other orgs' reads come in between.

use std::ops::Range;

use cablegram_core::id::OrgId;
use cablegram_store::history::windows::{self, Candidates};
use cablegram_store::{Result, Store};
use tokio::time::Instant;
use uuid::Uuid;

use crate::app::App;
use crate::error::AppResult;

pub struct Found<T> {
    pub rows: Vec<T>,
    /// Set if time ran out: the search got as far as this id.
    pub stopped_at: Option<Uuid>,
}

/// Calls `search` with ranges of delivery ids, from the end of `ids`, and how many rows are still
/// wanted. Without `candidates`, one call covers all of `ids`.
pub(super) async fn search_in_windows<T>(
    app: &App,
    org: OrgId,
    candidates: Option<Candidates>,
    mut ids: Range<Uuid>,
    limit: i64,
    search: impl AsyncFn(&Store, Range<Uuid>, i64) -> Result<Vec<T>>,
) -> AppResult<Found<T>> {
    let store = app.db.share_of(org);
    let deadline = Instant::now() + app.settings.database_timeout;
    let mut rows = Vec::new();
    loop {
        let start = match candidates {
            Some(candidates) => windows::start(&store, org, candidates, ids.end).await?,
            None => None,
        };
        let start = start.map_or(ids.start, |start| start.max(ids.start));
        rows.extend(search(&store, start..ids.end, limit - rows.len() as i64).await?);
        if rows.len() as i64 >= limit || start == ids.start {
            return Ok(Found { rows, stopped_at: None });
        }
        if Instant::now() >= deadline {
            return Ok(Found { rows, stopped_at: Some(start) });
        }
        ids.end = start;
    }
}

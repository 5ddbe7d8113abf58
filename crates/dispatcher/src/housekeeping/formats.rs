//! Finishes a change to a format that the API began, and could not bring to every webhook.

use cablegram_store::{Result, Store, formats};

use super::repeat::Next;

pub async fn step(store: &Store) -> Result<Next> {
    formats::spread_change(store).await.map(Next::more_work_if)
}

//! Keeps one copy of a payload in memory, however many claims return it.

use std::{
    collections::HashMap,
    sync::{Arc, Weak},
};

use cablegram_core::id::EventId;
use cablegram_store::claims::{Claimed, ClaimedEvent};
use parking_lot::Mutex;

/// A smaller copy costs less than the rest of a request does.
const MIN_SHARED_BYTES: usize = 4 << 10;

#[derive(Default)]
pub struct Payloads(Mutex<HashMap<EventId, Weak<ClaimedEvent>>>);

impl Payloads {
    /// Replaces each event that is in memory already with that copy.
    pub fn share(&self, claimed: &mut [Claimed]) {
        let mut held = self.0.lock();
        for it in claimed.iter_mut().filter(|it| it.event.envelope.body.len() >= MIN_SHARED_BYTES) {
            if let Some(event) = held.get(&it.claim.event_id).and_then(Weak::upgrade) {
                it.event = event;
                continue;
            }
            // Forgetting the dropped ones only when the map would grow keeps the cost constant.
            if held.len() == held.capacity() {
                held.retain(|_, event| event.strong_count() > 0);
                let live = held.len();
                held.reserve(live);
            }
            held.insert(it.claim.event_id, Arc::downgrade(&it.event));
        }
    }
}

//! Where reads of the table begin.
//!
//! Deleted rows stay in the index while any old snapshot is open, such as a backup's, and a read
//! from the start would step over them all. But ids do not commit in order, so the cursor passes an
//! id only once every transaction that was writing to the table when that id was read has ended.

use std::cell::{Cell, RefCell};

#[derive(Default)]
pub struct Cursor {
    after: Cell<Option<i64>>,
    /// Since the last [`Self::take_highest_read`].
    highest_read: Cell<Option<i64>>,
    /// An id, and the transactions that may yet commit a lower one.
    checkpoint: RefCell<Option<(i64, Vec<String>)>>,
    /// No lower id is still to be committed.
    settled: Cell<Option<i64>>,
}

impl Cursor {
    /// The id after which to read.
    pub fn after(&self) -> i64 {
        self.after.get().unwrap_or(i64::MIN)
    }

    /// After an outage, which may have been a failover to a server whose ids are lower.
    pub fn reset(&self) {
        for id in [&self.after, &self.highest_read, &self.settled] {
            id.set(None);
        }
        self.checkpoint.take();
    }

    pub fn note_read(&self, id: i64) {
        self.highest_read.set(self.highest_read.get().max(Some(id)));
    }

    pub fn take_highest_read(&self) -> Option<i64> {
        self.highest_read.take()
    }

    /// The arguments must have been found in their order here. A waiting row that is behind the
    /// cursor, such as a refused one that is tried again, moves it back.
    pub fn advance(&self, highest_read: Option<i64>, writers: Vec<String>, first: Option<i64>) {
        let mut checkpoint = self.checkpoint.borrow_mut();
        let have_ended = |earlier: &[String]| !earlier.iter().any(|it| writers.contains(it));
        if let Some((id, _)) = checkpoint.take_if(|(_, earlier)| have_ended(earlier)) {
            self.settled.set(Some(id));
        }
        if checkpoint.is_none() {
            *checkpoint = highest_read.map(|id| (id, writers));
        }
        let before_first = first.map_or(i64::MAX, |id| id.saturating_sub(1));
        self.after.set(self.settled.get().map(|id| id.min(before_first)));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_passes_no_id_that_an_open_transaction_may_commit_and_no_waiting_row() {
        let cursor = Cursor::default();
        let advance = |highest_read, writers: &[&str], first| {
            cursor.advance(highest_read, writers.iter().map(|it| it.to_string()).collect(), first);
            cursor.after()
        };
        assert_eq!(advance(Some(10), &["a"], None), i64::MIN);
        assert_eq!(advance(Some(20), &["slow"], None), 10);
        assert_eq!(advance(Some(30), &["slow", "b"], None), 10);
        assert_eq!(advance(Some(40), &["c"], Some(15)), 14);
        assert_eq!(advance(None, &[], None), 40);
        assert_eq!(advance(None, &[], Some(3)), 2);
        cursor.reset();
        assert_eq!(advance(None, &[], None), i64::MIN);
    }
}

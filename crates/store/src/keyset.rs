//! A stretch of ids to read in either direction, for keyset pagination.

use cablegram_core::id::EventId;
use chrono::{DateTime, TimeDelta, Utc};
use uuid::Uuid;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    Ascending,
    Descending,
}

impl Order {
    pub fn reversed(self) -> Self {
        if self == Self::Ascending { Self::Descending } else { Self::Ascending }
    }

    pub(crate) fn keyword(self) -> &'static str {
        if self == Self::Ascending { "ASC" } else { "DESC" }
    }
}

/// Both ends are excluded.
#[derive(Clone, Copy, Debug)]
pub struct IdRange {
    pub after: Uuid,
    pub before: Uuid,
    pub order: Order,
}

impl IdRange {
    pub fn all(order: Order) -> Self {
        Self { after: Uuid::nil(), before: Uuid::max(), order }
    }

    /// Only the ids that were made between these times, to the millisecond.
    pub fn made_between(self, after: Option<DateTime<Utc>>, before: Option<DateTime<Utc>>) -> Self {
        let first_at = |time| EventId::first_at(time).uuid();
        let after = after.and_then(|time| time.checked_add_signed(TimeDelta::milliseconds(1)));
        Self {
            after: after.map_or(self.after, |time| first_at(time).max(self.after)),
            before: before.map_or(self.before, |time| first_at(time).min(self.before)),
            ..self
        }
    }

    /// What follows `id`.
    pub fn past(self, id: Uuid) -> Self {
        match self.order {
            Order::Ascending => Self { after: self.after.max(id), ..self },
            Order::Descending => Self { before: self.before.min(id), ..self },
        }
    }

    /// What leads up to `id`, with it.
    pub fn through(self, id: Uuid) -> Self {
        let id = id.as_u128();
        match self.order {
            Order::Ascending => Self { before: Uuid::from_u128(id.saturating_add(1)), ..self },
            Order::Descending => Self { after: Uuid::from_u128(id.saturating_sub(1)), ..self },
        }
    }

    /// Those of `items` that lie in the range, in its order.
    pub fn select<T>(self, mut items: Vec<T>, id_of: impl Fn(&T) -> Uuid) -> Vec<T> {
        items.retain(|item| self.after < id_of(item) && id_of(item) < self.before);
        items.sort_by_key(id_of);
        if self.order == Order::Descending {
            items.reverse();
        }
        items
    }
}

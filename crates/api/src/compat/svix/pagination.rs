//! Svix's pagination. An iterator names a page's last item; with a `-` before it, its first, to go back.

use cablegram_application::error::{AppError, AppResult, Location, ValidationKind};
use cablegram_core::id::{Id, Kind};
use cablegram_store::keyset::{IdRange, Order};
use cablegram_web::{QueryString, Saturating};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

const DEFAULT_LIMIT: i64 = 50;
const MAX_LIMIT: i64 = 250;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct PageQuery {
    #[param(value_type = Option<i64>, minimum = 1, maximum = 250, default = 50)]
    limit: Option<Saturating>,
    /// The `iterator` or the `prevIterator` of another page.
    iterator: Option<String>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct OrderQuery {
    #[param(inline)]
    order: Option<Ordering>,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
enum Ordering {
    Ascending,
    Descending,
}

/// One page of a list on Svix's routes.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct SvixList<T> {
    pub data: Vec<T>,
    #[schema(required)]
    iterator: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    prev_iterator: Option<String>,
    /// Nothing more follows in the direction of this request.
    done: bool,
}

pub struct Paging {
    limit: usize,
    order: Order,
    past: Option<String>,
    is_backward: bool,
}

impl Paging {
    pub fn new(query: &QueryString, order: Order) -> AppResult<Self> {
        let PageQuery { limit, iterator } = query.parse()?;
        let limit = limit.map_or(DEFAULT_LIMIT, |limit| limit.0);
        if !(1..=MAX_LIMIT).contains(&limit) {
            return Err(invalid("limit", "Must be from 1 to 250"));
        }
        let before = iterator.as_deref().and_then(|it| it.strip_prefix('-')).map(str::to_owned);
        Ok(Self {
            limit: limit as usize,
            order,
            is_backward: before.is_some(),
            past: before.or(iterator),
        })
    }

    /// For a list whose order the request may choose.
    pub fn with_order(query: &QueryString, default: Order) -> AppResult<Self> {
        let order = query.parse::<OrderQuery>()?.order.map_or(default, |order| match order {
            Ordering::Ascending => Order::Ascending,
            Ordering::Descending => Order::Descending,
        });
        Self::new(query, order)
    }

    /// One more than the page holds, to find out whether more follow.
    pub fn rows_to_fetch(&self) -> i64 {
        self.limit as i64 + 1
    }

    /// The direction in which to read, and the key to begin past.
    pub fn position(&self) -> (Order, Option<&str>) {
        (if self.is_backward { self.order.reversed() } else { self.order }, self.past.as_deref())
    }

    pub fn range<K: Kind>(&self) -> AppResult<IdRange> {
        let (order, past) = self.position();
        let past = past.map(str::parse::<Id<K>>).transpose();
        let past = past.map_err(|_| invalid("iterator", "Is not an iterator of this list"))?;
        Ok(past.map_or(IdRange::all(order), |id| IdRange::all(order).past(id.uuid())))
    }

    /// Cuts `rows`, as they were read, down to the page in its order. Returns the list without its data.
    pub fn cut<R, T>(&self, rows: &mut Vec<R>, key: impl Fn(&R) -> String) -> SvixList<T> {
        let done = rows.len() <= self.limit;
        rows.truncate(self.limit);
        if self.is_backward {
            rows.reverse();
        }
        let prev_iterator = rows.first().map(|row| format!("-{}", key(row)));
        SvixList { data: Vec::new(), iterator: rows.last().map(key), prev_iterator, done }
    }

    /// For a short page, whose search ran out of time at `stopped_at`.
    pub fn resume<T>(&self, list: SvixList<T>, stopped_at: Option<impl ToString>) -> SvixList<T> {
        match stopped_at.map(|key| key.to_string()) {
            None => list,
            Some(key) if self.is_backward => {
                SvixList { prev_iterator: Some(format!("-{key}")), done: false, ..list }
            }
            Some(key) => SvixList { iterator: Some(key), done: false, ..list },
        }
    }
}

impl<T> SvixList<T> {
    pub fn empty() -> Self {
        Self { data: Vec::new(), iterator: None, prev_iterator: None, done: true }
    }

    pub fn with(self, data: impl IntoIterator<Item = T>) -> Self {
        Self { data: data.into_iter().collect(), ..self }
    }
}

fn invalid(parameter: &str, message: &str) -> AppError {
    AppError::invalid(Location::query(parameter), ValidationKind::ValueError, message)
}

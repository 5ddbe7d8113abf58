//! The query and the answer of a list that is paged by cursor.

use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use crate::actions::paging::{Page, PageRequest};
use crate::http::Saturating;

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct PageQuery {
    /// The size of the page, clamped to 1 to 100.
    #[param(value_type = Option<i64>, default = 50)]
    pub limit: Option<Saturating>,
    /// The `next_cursor` of the previous page.
    pub cursor: Option<String>,
}

impl From<PageQuery> for PageRequest {
    fn from(query: PageQuery) -> Self {
        Self { limit: query.limit.map(|limit| limit.0), cursor: query.cursor }
    }
}

/// One page of a list.
#[derive(Serialize, ToSchema)]
pub struct List<T> {
    pub data: Vec<T>,
    /// Null on the last page.
    #[schema(required)]
    pub next_cursor: Option<String>,
}

impl<T: From<Item>, Item> From<Page<Item>> for List<T> {
    fn from(page: Page<Item>) -> Self {
        Self { data: page.items.into_iter().map(T::from).collect(), next_cursor: page.next_cursor }
    }
}

//! The query and the response of a list with cursor pagination.

use actix_web::HttpResponse;
use cablegram_application::App;
use cablegram_application::error::AppResult;
use cablegram_application::fairness::{MemoryBudget, Owner};
use cablegram_application::use_cases::pagination::{Page, PageRequest};
use cablegram_web::{HttpResult, Saturating};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use crate::http::streamed_json;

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

/// Responds with a [`List`] whose items can be large. `load` runs once there is memory for it.
pub async fn large_list<Item: 'static, T: Serialize + 'static>(
    app: &App,
    owner: Owner,
    load: impl Future<Output = AppResult<Page<Item>>>,
    convert: fn(Item) -> AppResult<T>,
) -> HttpResult<HttpResponse> {
    let memory = app.response_memory.reserve(owner, MemoryBudget::LARGE_LIST_BYTES).await?;
    let Page { items, next_cursor } = load.await?;
    let (page, mut items) = (List::<T> { data: Vec::new(), next_cursor }, items.into_iter());
    streamed_json(async move |json| {
        let _memory = memory;
        json.list(page, async || items.next().map(convert).transpose()).await
    })
    .await
}

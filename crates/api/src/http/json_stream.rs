//! JSON responses that can be large. They are streamed, so their memory does not grow with them.

use actix_web::HttpResponse;
use actix_web::http::header::ContentType;
use anyhow::anyhow;
use cablegram_application::error::{AppError, AppResult};
use cablegram_web::{BodyWriter, HttpResult, streamed};
use serde::Serialize;

/// A 200 with the JSON that `write` writes.
pub async fn streamed_json(
    write: impl AsyncFnOnce(JsonWriter<'_>) -> AppResult<()> + 'static,
) -> HttpResult<HttpResponse> {
    let mut response = HttpResponse::Ok();
    response.insert_header(ContentType::json());
    streamed(response, async |body| write(JsonWriter { body, has_items: false }).await).await
}

/// Writes a page whose last array is a long list: `begin`, `item` for each, and `end`. Those two
/// take the page with that list empty, so that it keeps the type that documents it.
pub struct JsonWriter<'a> {
    body: &'a mut BodyWriter,
    has_items: bool,
}

impl JsonWriter<'_> {
    pub async fn begin(&mut self, page: impl Serialize) -> AppResult<()> {
        let (json, inside_list) = around_list(page)?;
        self.body.write(&json[..inside_list]).await
    }

    pub async fn item(&mut self, item: impl Serialize) -> AppResult<()> {
        if std::mem::replace(&mut self.has_items, true) {
            self.body.write(b",").await?;
        }
        self.body.write(&to_json(item)?).await
    }

    pub async fn end(self, page: impl Serialize) -> AppResult<()> {
        let (json, inside_list) = around_list(page)?;
        self.body.write(&json[inside_list..]).await
    }

    /// For a page whose other fields are known before its items.
    pub async fn list<T: Serialize>(
        mut self,
        page: impl Serialize,
        mut next_item: impl AsyncFnMut() -> AppResult<Option<T>>,
    ) -> AppResult<()> {
        let (json, inside_list) = around_list(page)?;
        self.body.write(&json[..inside_list]).await?;
        let end = json[inside_list..].to_vec();
        drop(json);
        while let Some(item) = next_item().await? {
            self.item(item).await?;
        }
        self.body.write(&end).await
    }
}

fn to_json(value: impl Serialize) -> AppResult<Vec<u8>> {
    serde_json::to_vec(&value).map_err(AppError::internal)
}

/// The page's JSON, and the position between the brackets of its list.
fn around_list(page: impl Serialize) -> AppResult<(Vec<u8>, usize)> {
    let json = to_json(page)?;
    let position = json.windows(2).rposition(|pair| pair == b"[]");
    Ok((json, position.ok_or_else(|| AppError::internal(anyhow!("a page has no list")))? + 1))
}

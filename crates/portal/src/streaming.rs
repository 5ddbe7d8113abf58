//! For pages that are streamed, as parts of them can be large.

use askama::filters::{Html, escape};
use cablegram_application::error::AppResult;
use cablegram_web::BodyWriter;

/// Stands in a template for a part that is written separately. No escaped text can hold it.
pub const GAP: &str = "<!--gap-->";
/// Escaping can make text five times as long.
const BYTES_ESCAPED_AT_ONCE: usize = 16 << 10;

pub async fn write_escaped(body: &mut BodyWriter, mut text: &str) -> AppResult<()> {
    while !text.is_empty() {
        let (part, rest) = text.split_at(text.floor_char_boundary(BYTES_ESCAPED_AT_ONCE));
        let Ok(escaped) = escape(part, Html);
        body.write(escaped.to_string().as_bytes()).await?;
        text = rest;
    }
    Ok(())
}

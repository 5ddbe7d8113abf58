//! Lists that are read a page at a time, by cursor.

use std::fmt::Display;
use std::str::FromStr;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;

use crate::error::{ApiError, ApiResult, Fault, Location};

/// Which page to read.
#[derive(Clone, Debug, Default)]
pub struct PageRequest {
    /// Clamped.
    pub limit: Option<i64>,
    pub cursor: Option<String>,
}

pub struct Page<T> {
    pub items: Vec<T>,
    pub next_cursor: Option<String>,
}

pub fn page_size(limit: Option<i64>) -> i64 {
    limit.unwrap_or(50).clamp(1, 100)
}

impl PageRequest {
    /// One more than fits, which tells whether there is a next page.
    pub fn rows_to_fetch(&self) -> i64 {
        page_size(self.limit) + 1
    }

    /// Where the previous page ended.
    pub fn position<P: FromStr>(&self) -> ApiResult<Option<P>> {
        let decode = |cursor: &str| {
            let text = String::from_utf8(URL_SAFE_NO_PAD.decode(cursor).ok()?).ok()?;
            text.parse().ok().filter(|_| !text.contains('\0'))
        };
        let malformed = || {
            let message = "Is not a next_cursor of this list";
            ApiError::invalid(Location::query("cursor"), Fault::ValueError, message)
        };
        self.cursor.as_deref().map(|cursor| decode(cursor).ok_or_else(malformed)).transpose()
    }

    pub fn cut<T, P: Display>(&self, mut rows: Vec<T>, position: impl Fn(&T) -> P) -> Page<T> {
        let size = page_size(self.limit) as usize;
        let has_more = rows.len() > size;
        rows.truncate(size);
        let last = rows.last().filter(|_| has_more);
        let next_cursor = last.map(|row| URL_SAFE_NO_PAD.encode(position(row).to_string()));
        Page { items: rows, next_cursor }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cursor_is_given_only_when_more_follows_and_leads_back_to_the_last_row() {
        let first = PageRequest { limit: Some(2), cursor: None };
        assert_eq!(first.cut(vec![9, 8], |row| *row).next_cursor, None);

        let page = first.cut(vec![9, 8, 7], |row| *row);
        assert_eq!(page.items, [9, 8]);
        let second = PageRequest { cursor: page.next_cursor, ..first };
        assert_eq!(second.position().unwrap(), Some(8));
    }

    #[test]
    fn a_made_up_cursor_is_refused() {
        for cursor in ["!", "AA", "_w"] {
            let request = PageRequest { limit: None, cursor: Some(cursor.into()) };
            assert!(request.position::<String>().is_err(), "{cursor}");
        }
    }
}

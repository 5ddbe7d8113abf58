//! Keyset pagination. A cursor is the sort key of the last row of a page, in base64.

use std::fmt::Display;
use std::str::FromStr;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;

use crate::error::{AppError, AppResult, Location, ValidationKind};

/// Which page to read.
#[derive(Clone, Debug, Default)]
pub struct PageRequest {
    /// Clamped to 1 to 100. The default is 50.
    pub limit: Option<i64>,
    pub cursor: Option<String>,
}

pub struct Page<T> {
    pub items: Vec<T>,
    pub next_cursor: Option<String>,
}

impl<T> Page<T> {
    /// Gives a short page a cursor, if its search stopped early at `position`.
    pub fn or_resume_at(self, position: Option<impl Display>) -> Self {
        Self { next_cursor: self.next_cursor.or(position.map(cursor)), ..self }
    }
}

fn cursor(position: impl Display) -> String {
    URL_SAFE_NO_PAD.encode(position.to_string())
}

pub fn page_size(limit: Option<i64>) -> i64 {
    limit.unwrap_or(50).clamp(1, 100)
}

impl PageRequest {
    /// One more than the page size, to find out whether there is a next page.
    pub fn rows_to_fetch(&self) -> i64 {
        page_size(self.limit) + 1
    }

    /// The sort key at which the previous page ended.
    pub fn position<P: FromStr>(&self) -> AppResult<Option<P>> {
        let decode = |cursor: &str| {
            let text = String::from_utf8(URL_SAFE_NO_PAD.decode(cursor).ok()?).ok()?;
            text.parse().ok().filter(|_| !text.contains('\0'))
        };
        let malformed = || {
            let message = "Is not a next_cursor of this list";
            AppError::invalid(Location::query("cursor"), ValidationKind::ValueError, message)
        };
        self.cursor.as_deref().map(|cursor| decode(cursor).ok_or_else(malformed)).transpose()
    }

    /// Makes a page of the fetched rows. `position` gives a row's sort key.
    pub fn paginate<T, P: Display>(&self, mut rows: Vec<T>, position: impl Fn(&T) -> P) -> Page<T> {
        let size = page_size(self.limit) as usize;
        let has_more = rows.len() > size;
        rows.truncate(size);
        let last = rows.last().filter(|_| has_more);
        let next_cursor = last.map(|row| cursor(position(row)));
        Page { items: rows, next_cursor }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cursor_is_given_only_when_more_follows_and_leads_back_to_the_last_row() {
        let first = PageRequest { limit: Some(2), cursor: None };
        assert_eq!(first.paginate(vec![9, 8], |row| *row).next_cursor, None);

        let page = first.paginate(vec![9, 8, 7], |row| *row);
        assert_eq!(page.items, [9, 8]);
        let second = PageRequest { cursor: page.next_cursor, ..first };
        assert_eq!(second.position().unwrap(), Some(8));
    }

    #[test]
    fn a_made_up_cursor_is_rejected() {
        for cursor in ["!", "AA", "_w"] {
            let request = PageRequest { limit: None, cursor: Some(cursor.into()) };
            assert!(request.position::<String>().is_err(), "{cursor}");
        }
    }
}

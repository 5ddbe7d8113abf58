//! `datetime-local` fields. The server reads and writes them in UTC, and the page's script converts to
//! and from the reader's zone.

use cablegram_application::error::{AppError, AppResult};
use cablegram_platform::time;
use chrono::{DateTime, Datelike, TimeDelta, Utc};

use crate::form::Form;

pub struct TimeRange {
    pub since: Option<DateTime<Utc>>,
    /// The last second of the minute that was entered.
    pub until: Option<DateTime<Utc>>,
}

/// From the fields `since` and `until`.
pub fn read_range(form: &Form) -> AppResult<TimeRange> {
    let (since, until) = (read(form, "since")?, read(form, "until")?);
    if since.zip(until).is_some_and(|(since, until)| until < since) {
        return Err(AppError::bad_field("until", "Enter a time that is not before the start."));
    }
    Ok(TimeRange { since, until: until.map(|until| until + TimeDelta::seconds(59)) })
}

fn read(form: &Form, name: &str) -> AppResult<Option<DateTime<Utc>>> {
    let text = form.get(name);
    if text.is_empty() {
        return Ok(None);
    }
    let time =
        time::parse(&format!("{text}Z")).filter(|time| (1970..10_000).contains(&time.year()));
    time.map(Some).ok_or_else(|| AppError::bad_field(name, "Enter a date and a time."))
}

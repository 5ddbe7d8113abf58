//! The vendors' time format: RFC 3339 in UTC.

use cablegram_store::history::attempts::Attempt;
use chrono::{DateTime, SecondsFormat, TimeDelta, Utc};
use serde::Serialize;
use utoipa::ToSchema;

#[derive(Serialize, ToSchema)]
#[schema(value_type = String, format = DateTime, example = "2026-01-31T09:30:00Z")]
pub struct Timestamp(String);

impl Timestamp {
    pub fn in_seconds(time: DateTime<Utc>) -> Self {
        Self(time.to_rfc3339_opts(SecondsFormat::Secs, true))
    }

    pub fn in_milliseconds(time: DateTime<Utc>) -> Self {
        Self(time.to_rfc3339_opts(SecondsFormat::Millis, true))
    }
}

pub fn finished_at(attempt: &Attempt) -> DateTime<Utc> {
    attempt.attempted_at + TimeDelta::milliseconds(attempt.response_time_ms.unwrap_or(0).into())
}

//! Numbers in a query, which the views refuse where the native routes would clamp them.

use std::ops::RangeInclusive;

use crate::error::{ApiError, ApiResult, Fault, Location};
use crate::http::Saturating;

pub fn limit(given: Option<Saturating>, default: i64) -> ApiResult<i64> {
    within("limit", given.map_or(default, |it| it.0), 1..=100, "Must be from 1 to 100")
}

pub fn offset(given: Option<Saturating>) -> ApiResult<i64> {
    within("offset", given.map_or(0, |it| it.0), 0..=i64::MAX, "Must not be negative")
}

pub fn page(given: Option<Saturating>) -> ApiResult<i64> {
    within("page", given.map_or(1, |it| it.0), 1..=i64::MAX, "Must be 1 or more")
}

fn within(name: &str, value: i64, range: RangeInclusive<i64>, rule: &str) -> ApiResult<i64> {
    if range.contains(&value) {
        return Ok(value);
    }
    Err(ApiError::invalid(Location::query(name), Fault::ValueError, rule))
}

//! Pagination parameters. The views reject one that is out of range, where the native routes clamp it.

use std::ops::RangeInclusive;

use cablegram_application::error::{AppError, AppResult, Location, ValidationKind};
use cablegram_web::Saturating;

pub fn limit(given: Option<Saturating>, default: i64) -> AppResult<i64> {
    check_range("limit", given.map_or(default, |it| it.0), 1..=100, "Must be from 1 to 100")
}

pub fn offset(given: Option<Saturating>) -> AppResult<i64> {
    check_range("offset", given.map_or(0, |it| it.0), 0..=i64::MAX, "Must not be negative")
}

pub fn page(given: Option<Saturating>) -> AppResult<i64> {
    check_range("page", given.map_or(1, |it| it.0), 1..=i64::MAX, "Must be 1 or more")
}

fn check_range(name: &str, value: i64, range: RangeInclusive<i64>, rule: &str) -> AppResult<i64> {
    if range.contains(&value) {
        return Ok(value);
    }
    Err(AppError::invalid(Location::query(name), ValidationKind::ValueError, rule))
}

//! The geometry of a webhook's chart, in percent of the plot, from its hourly counters.

use cablegram_store::history::activity::HourlyStats;
use chrono::{DateTime, DurationRound, TimeDelta, Utc};
use serde::Deserialize;

use crate::format::FormatCount;

/// The share of a column's width that its bar takes.
const BAR_WIDTH: f64 = 0.7;
/// In percent, so that one failure among thousands of successes still shows.
const MIN_BAR_HEIGHT: f64 = 1.5;

#[derive(Clone, Copy, Default, PartialEq, Deserialize, strum::Display)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum Period {
    #[default]
    Day,
    Week,
}

#[derive(Default)]
pub struct Column {
    pub start: DateTime<Utc>,
    pub succeeded: i64,
    pub failed: i64,
    responses: i64,
    response_ms: i64,
}

impl Column {
    pub fn mean_ms(&self) -> Option<i64> {
        self.response_ms.checked_div(self.responses)
    }

    /// What follows the time in its tooltip.
    pub fn summary(&self) -> String {
        let took = self
            .mean_ms()
            .map(|ms| format!(", {} ms on average", ms.with_commas()))
            .unwrap_or_default();
        format!(
            ": {} succeeded, {} failed{took}",
            self.succeeded.with_commas(),
            self.failed.with_commas()
        )
    }

    fn add(&mut self, hour: &HourlyStats) {
        self.succeeded += hour.succeeded;
        self.failed += hour.failed;
        self.responses += hour.responses;
        self.response_ms += hour.response_ms;
    }
}

/// Where a column's marks go. The origin is at the top left.
pub struct Marks<'a> {
    pub column: &'a Column,
    pub left: f64,
    pub bar_left: f64,
    pub middle: f64,
    pub succeeded_height: f64,
    pub failed_height: f64,
    pub latency_y: Option<f64>,
}

pub struct Chart {
    pub period: Period,
    pub columns: Vec<Column>,
    pub total: Column,
    /// The values at the top of the two plots.
    pub max_attempts: i64,
    pub max_ms: i64,
}

impl Chart {
    /// The last column ends with the current hour.
    pub fn new(period: Period, hours: &[HourlyStats], now: DateTime<Utc>) -> Self {
        let (count, step) = match period {
            Period::Day => (24, TimeDelta::hours(1)),
            Period::Week => (28, TimeDelta::hours(6)),
        };
        let end = now.duration_trunc(TimeDelta::hours(1)).unwrap_or(now) + TimeDelta::hours(1);
        let starts = (1..=count).rev().map(|back| end - step * back);
        let mut columns: Vec<_> =
            starts.map(|start| Column { start, ..Column::default() }).collect();
        let mut total = Column::default();
        for hour in hours {
            if let Some(column) = columns.iter_mut().rfind(|column| column.start <= hour.start) {
                column.add(hour);
                total.add(hour);
            }
        }
        let max_attempts =
            round_up(columns.iter().map(|column| column.succeeded + column.failed).max());
        let max_ms = round_up(columns.iter().filter_map(Column::mean_ms).max());
        Self { period, columns, total, max_attempts, max_ms }
    }

    pub fn column_width(&self) -> f64 {
        100.0 / self.columns.len() as f64
    }

    pub fn bar_width(&self) -> f64 {
        self.column_width() * BAR_WIDTH
    }

    pub fn marks(&self) -> Vec<Marks<'_>> {
        let height = |count: i64| match count {
            0 => 0.0,
            _ => MIN_BAR_HEIGHT.max(100.0 * count as f64 / self.max_attempts as f64),
        };
        let marks = (0..).zip(&self.columns).map(|(index, column)| {
            let middle = (f64::from(index) + 0.5) * self.column_width();
            Marks {
                column,
                left: middle - self.column_width() / 2.0,
                bar_left: middle - self.bar_width() / 2.0,
                middle,
                succeeded_height: height(column.succeeded),
                failed_height: height(column.failed),
                latency_y: column
                    .mean_ms()
                    .map(|ms| 100.0 - 100.0 * ms as f64 / self.max_ms as f64),
            }
        });
        marks.collect()
    }

    /// The times on the axis: one every six hours, or every day.
    pub fn ticks(&self) -> impl Iterator<Item = DateTime<Utc>> {
        self.columns
            .iter()
            .step_by(if self.period == Period::Day { 6 } else { 4 })
            .map(|column| column.start)
    }
}

/// The next even number with one leading digit, so that half of it is round too.
fn round_up(value: Option<i64>) -> i64 {
    let value = value.unwrap_or(0).max(2);
    let unit = 10_i64.pow(value.ilog10()).max(2);
    (value + unit - 1) / unit * unit
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hours_fall_into_their_columns_and_older_ones_are_left_out() {
        let now: DateTime<Utc> = "2026-05-08T10:20:00Z".parse().unwrap();
        let hour = |back, succeeded, response_ms| {
            let start = now - TimeDelta::minutes(20) - TimeDelta::hours(back);
            HourlyStats { start, succeeded, failed: 1, responses: succeeded, response_ms }
        };
        let hours =
            [hour(0, 10, 1000), hour(5, 30, 600), hour(23, 1, 5), hour(24, 2, 5), hour(168, 9, 9)];

        let day = Chart::new(Period::Day, &hours, now);
        assert_eq!([0, 18, 23].map(|index| day.columns[index].succeeded), [1, 30, 10]);
        assert_eq!(
            (day.total.succeeded, day.total.failed, day.max_attempts, day.max_ms),
            (41, 3, 40, 100)
        );
        assert_eq!(day.marks()[18].succeeded_height, 75.0);

        let week = Chart::new(Period::Week, &hours, now);
        assert_eq!((week.total.succeeded, week.columns[27].mean_ms()), (43, Some(40)));
    }
}

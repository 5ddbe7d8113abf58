//! The numbers that a run produces, and the names of those that a target or the chart looks up.

pub const RATE: &str = "deliveries/s";
pub const P50: &str = "p50 ms";
pub const P99: &str = "p99 ms";
pub const DRAINING_P99: &str = "p99 ms while it drains";
pub const LATE: &str = "later than 1 s";
pub const DISK: &str = "disk bytes";
pub const TOTAL_MEMORY: &str = "peak MiB";
pub const LAST_TO_FIRST_RATE: &str = "last as % of first";
pub const FULL_TO_EMPTY_RATE: &str = "% of the empty rate";
pub const LAST_TO_UNHELD_RATE: &str = "last as % of before";
pub const SERVER_ERRORS: &str = "5xx";
pub const TOO_MANY_REQUESTS: &str = "429";
pub const OTHER_ERRORS: &str = "other errors";
pub const SERVICES: &str = "services";
pub const FIRST_PAGE: &str = "ms to GET";

/// One number from one run. Its name ends in its unit, or implies it.
#[derive(Clone)]
pub struct Figure {
    pub name: String,
    pub value: f64,
}

impl Figure {
    pub fn new(name: impl Into<String>, value: f64) -> Self {
        Self { name: name.into(), value }
    }
}

pub fn memory(service: &str) -> String {
    format!("{service} MiB")
}

pub fn cpu_percent(group: &str) -> String {
    format!("{group} % of a core")
}

pub fn rate_in_fifth(number: u32) -> String {
    format!("in fifth {number}")
}

pub fn size_after_fifth(number: u32) -> String {
    format!("database MiB after fifth {number}")
}

pub fn p99_in_fifth(number: u32) -> String {
    format!("{P99} in fifth {number}")
}

pub fn first_page(list: &str) -> String {
    format!("{FIRST_PAGE} {list}")
}

pub fn median(values: &[f64]) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    match sorted.len() {
        0 => f64::NAN,
        count => sorted[(count - 1) / 2].midpoint(sorted[count / 2]),
    }
}

/// Rounds for display: `12,345`, `123`, `12.3`.
pub fn format_number(value: f64) -> String {
    if value >= 100.0 || value.fract() == 0.0 {
        indicatif::HumanCount(value.round() as u64).to_string()
    } else {
        format!("{value:.1}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_median_is_the_middle_or_the_mean_of_the_middle_two() {
        assert_eq!(median(&[9.0, 1.0, 2.0]), 2.0);
        assert_eq!(median(&[9.0, 1.0, 2.0, 4.0]), 3.0);
    }
}

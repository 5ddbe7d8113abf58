//! The names of the figures that a target or the chart looks up.

pub const RATE: &str = "deliveries/s";
pub const P99: &str = "p99 ms";
pub const DRAINING_P99: &str = "p99 ms while it drains";
pub const TOTAL_MEMORY: &str = "peak MiB";
pub const LAST_OF_FIRST: &str = "last as % of first";
pub const SHARE_OF_EMPTY: &str = "% of the empty rate";
pub const SERVICES: &str = "services";
pub const FIRST_PAGE: &str = "ms to GET";

pub fn memory(service: &str) -> String {
    format!("{service} MiB")
}

pub fn share_of_core(group: &str) -> String {
    format!("{group} % of a core")
}

pub fn first_page(list: &str) -> String {
    format!("{FIRST_PAGE} {list}")
}

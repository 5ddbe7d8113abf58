//! Reads a date and time with a zone, in the forms of ISO 8601 that programs write.

use chrono::{DateTime, Utc};

/// Besides RFC 3339. `%#z` is `Z`, `+01`, `+0100` or `+01:00`.
const FORMATS: [&str; 4] = [
    "%Y-%m-%dT%H:%M:%S%.f%#z",
    "%Y-%m-%d %H:%M:%S%.f%#z",
    "%Y-%m-%dT%H:%M%#z",
    "%Y%m%dT%H%M%S%.f%#z",
];

pub fn parse(text: &str) -> Option<DateTime<Utc>> {
    let other = || FORMATS.iter().find_map(|format| DateTime::parse_from_str(text, format).ok());
    DateTime::parse_from_rfc3339(text).ok().or_else(other).map(|time| time.to_utc())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_to_write_the_zone_gives_the_same_time() {
        for text in [
            "2026-12-22T10:00:00+01:00",
            "2026-12-22T10:00:00+0100",
            "2026-12-22T10:00:00.000+0100",
            "2026-12-22 10:00:00+01",
            "2026-12-22 10:00:00 +0100",
            "2026-12-22T03:30-05:30",
            "20261222T090000Z",
        ] {
            assert_eq!(parse(text).map(|time| time.timestamp()), Some(1_797_930_000), "{text}");
        }
        assert_eq!(parse("2026-12-22T10:00:00"), None);
    }
}

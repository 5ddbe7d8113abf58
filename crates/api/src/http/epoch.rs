//! The time format of the native routes.

use std::fmt;

use cablegram_platform::time;
use chrono::{DateTime, Utc};
use serde::de::{self, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use utoipa::ToSchema;

/// The year 5138 in seconds, but only 1973 in milliseconds: anything later is the wrong unit.
const MAX_SECONDS: i64 = 99_999_999_999;

/// Written as epoch seconds; read from those or from RFC 3339.
#[derive(Clone, Copy, Debug, PartialEq, ToSchema)]
#[schema(as = EpochSeconds, value_type = i64, description = "Seconds since 1970.", examples(1769851800))]
pub struct Epoch(pub DateTime<Utc>);

impl Epoch {
    fn from_seconds(seconds: f64) -> Result<Self, &'static str> {
        if seconds > MAX_SECONDS as f64 {
            return Err("This looks like epoch milliseconds, but times are epoch seconds");
        }
        let time = DateTime::from_timestamp_micros((seconds * 1e6).round() as i64);
        time.filter(|_| seconds >= 0.0).map(Self).ok_or("The time must not be before 1970")
    }

    pub fn parse(text: &str) -> Result<Self, &'static str> {
        let text = text.trim();
        if let Some(seconds) = text.parse().ok().filter(|seconds: &f64| seconds.is_finite()) {
            return Self::from_seconds(seconds);
        }
        // The plus of an offset typed into a query string arrives as a space.
        let with_plus = || text.rsplit_once(' ').map(|(time, offset)| format!("{time}+{offset}"));
        let time = time::parse(text)
            .or_else(|| time::parse(&with_plus()?))
            .ok_or("Expected epoch seconds, or RFC 3339 with a zone, like 2026-01-31T09:30:00Z")?;
        match time.timestamp() {
            0..=MAX_SECONDS => Ok(Self(time)),
            _ => Err("The time must lie between the years 1970 and 5138"),
        }
    }
}

impl From<Epoch> for DateTime<Utc> {
    fn from(epoch: Epoch) -> Self {
        epoch.0
    }
}

impl Serialize for Epoch {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_i64(self.0.timestamp())
    }
}

impl<'de> Deserialize<'de> for Epoch {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(EpochVisitor)
    }
}

struct EpochVisitor;

impl Visitor<'_> for EpochVisitor {
    type Value = Epoch;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("epoch seconds or an RFC 3339 time")
    }

    fn visit_f64<E: de::Error>(self, seconds: f64) -> Result<Epoch, E> {
        Epoch::from_seconds(seconds).map_err(E::custom)
    }

    fn visit_i64<E: de::Error>(self, seconds: i64) -> Result<Epoch, E> {
        self.visit_f64(seconds as f64)
    }

    fn visit_u64<E: de::Error>(self, seconds: u64) -> Result<Epoch, E> {
        self.visit_f64(seconds as f64)
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Epoch, E> {
        Epoch::parse(text).map_err(E::custom)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(json: &str) -> Result<i64, String> {
        let epoch: Epoch = serde_json::from_str(json).map_err(|error| error.to_string())?;
        Ok(epoch.0.timestamp())
    }

    #[test]
    fn every_format_gives_the_same_second() {
        for json in [
            "1746576000",
            "1746576000.25",
            r#"" 1746576000 ""#,
            r#""2025-05-07T00:00:00Z""#,
            r#""2025-05-07 02:00:00+02:00""#,
            r#""2025-05-07T02:00:00 02:00""#,
            r#""2025-05-07T02:00:00+0200""#,
            r#""2025-05-07T02:00:00 0200""#,
        ] {
            assert_eq!(read(json), Ok(1_746_576_000), "{json}");
        }
    }

    #[test]
    fn an_error_names_its_cause() {
        for (json, cause) in [
            ("1746576000000", "milliseconds"),
            (r#""1746576000000""#, "milliseconds"),
            ("-1", "1970"),
            (r#""0001-01-01T00:00:00Z""#, "1970"),
            (r#""2025-05-07T00:00:00""#, "zone"),
            (r#""NaN""#, "RFC 3339"),
        ] {
            assert!(read(json).unwrap_err().contains(cause), "{json}");
        }
    }
}

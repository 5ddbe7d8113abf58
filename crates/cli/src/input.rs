//! Reading what people type and save: URLs, times, headers, JSON and files.

use std::io::Read;
use std::path::Path;

use cablegram_core::decoding::{self, EncodingError};
use chrono::{DateTime, NaiveDate, NaiveTime, Utc};
use serde_json::value::RawValue;
use url::{Host, Url};

use crate::failure::Failure;

pub fn trimmed(text: &str) -> Result<String, String> {
    Some(text.trim().to_owned())
        .filter(|text| !text.is_empty())
        .ok_or_else(|| "it is blank".to_owned())
}

/// An HTTP or HTTPS URL; `localhost:3000/hook` is taken as HTTP, and any other bare host as HTTPS.
pub fn http_url(text: &str) -> Result<Url, String> {
    let text = text.trim();
    let full = match Url::parse(&format!("http://{text}")) {
        _ if text.contains("://") => text.to_owned(),
        Ok(plain) if is_loopback(&plain) => plain.into(),
        _ => format!("https://{text}"),
    };
    let url = Url::parse(&full).map_err(|error| error.to_string())?;
    match url.scheme() {
        "http" | "https" => Ok(url),
        _ => Err("it must begin with http:// or https://".to_owned()),
    }
}

pub fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        host => host == Some(Host::Domain("localhost")),
    }
}

pub fn header(text: &str) -> Result<(String, String), String> {
    let (name, value) = text.split_once(':').ok_or("write it as 'Name: value'")?;
    Ok((name.trim().to_owned(), value.trim().to_owned()))
}

pub fn past_time(text: &str) -> Result<i64, String> {
    time(text, Utc::now().timestamp(), -1)
}

pub fn future_time(text: &str) -> Result<i64, String> {
    time(text, Utc::now().timestamp(), 1)
}

/// Epoch seconds for a time, a date (its start in UTC), or a span from `now` in the given direction.
fn time(text: &str, now: i64, direction: i64) -> Result<i64, String> {
    let text = text.trim();
    let span = || i64::try_from(humantime::parse_duration(text).ok()?.as_secs()).ok();
    let date =
        || Some(text.parse::<NaiveDate>().ok()?.and_time(NaiveTime::MIN).and_utc().timestamp());
    // A short number is more likely a span that lacks its unit than a moment in 1970.
    (text.parse().ok().filter(|_| text.len() > 8))
        .or_else(|| Some(DateTime::parse_from_rfc3339(text).ok()?.timestamp()))
        .or_else(date)
        .or_else(|| now.checked_add(span()? * direction))
        .ok_or_else(|| {
            "write it like 2h, 2026-05-01, 2026-05-01T09:30:00Z or 1777627800".to_owned()
        })
}

/// JSON given in place, as `@FILE`, or as `-` for standard input. It is checked but not respelled.
pub fn json(argument: &str) -> Result<Box<RawValue>, String> {
    json_in(argument, None)
}

pub fn json_in(argument: &str, encoding: Option<&str>) -> Result<Box<RawValue>, String> {
    let text = match argument.strip_prefix('@').or((argument == "-").then_some("-")) {
        Some(path) => {
            read_text(Path::new(path), encoding).map_err(|failure| failure.to_string())?
        }
        None if Path::new(argument).is_file() => {
            return Err(format!("to read that file, write @{argument}"));
        }
        None => argument.to_owned(),
    };
    serde_json::from_str(&text).map_err(|error| format!("not JSON: {error}"))
}

/// The text of a file, or of standard input for `-`.
pub fn read_text(path: &Path, encoding: Option<&str>) -> Result<String, Failure> {
    let mut bytes = Vec::new();
    let read = if path == Path::new("-") {
        std::io::stdin().read_to_end(&mut bytes)
    } else {
        std::fs::File::open(path).and_then(|mut file| file.read_to_end(&mut bytes))
    };
    read.map_err(|error| Failure::BadInput(format!("cannot read {}: {error}", path.display())))?;
    decoding::decode(&bytes, encoding).map(String::from).map_err(|error| {
        let hint = match error {
            EncodingError::NotUtf8 { .. } => " (with `send`: --encoding windows-1252)",
            _ => "",
        };
        Failure::BadInput(format!("{}: {error}{hint}", path.display()))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_to_write_a_time_is_read() {
        let now = 1_777_627_800;
        for text in [
            "1777593600",
            "2026-05-01",
            " 2026-05-01T02:00:00+02:00",
            "2026-05-01 00:00:00Z",
            "9h 30m",
        ] {
            assert_eq!(time(text, now, -1), Ok(1_777_593_600), "{text}");
        }
        assert_eq!(time("2m", now, 1), Ok(now + 120));
    }

    #[test]
    fn an_ambiguous_time_is_refused() {
        for text in ["30", "20260501", "01/05/2026", "2026-05-01T09:30:00", ""] {
            assert!(time(text, 0, 1).is_err(), "{text}");
        }
    }

    #[test]
    fn a_key_goes_in_the_clear_only_to_this_machine_unless_asked() {
        assert_eq!(
            http_url(" localhost:3000/hook").unwrap().as_str(),
            "http://localhost:3000/hook"
        );
        assert_eq!(http_url("hooks.example.com").unwrap().as_str(), "https://hooks.example.com/");
        assert_eq!(http_url("localhost.example.com").unwrap().scheme(), "https");
        assert!(http_url("ftp://example.com").is_err());
    }
}

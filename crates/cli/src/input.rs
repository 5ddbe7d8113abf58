//! Parses arguments and reads files: URLs, times, headers and JSON.

use std::io::Read;
use std::path::Path;

use cablegram_core::decoding::{self, EncodingError};
use chrono::{NaiveDate, NaiveTime, Utc};
use serde_json::value::RawValue;
use url::{Host, Url};

use crate::error::CliError;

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

/// Which side of now a duration such as `2h` means.
#[derive(Clone, Copy)]
enum Direction {
    Past,
    Future,
}

pub fn past_time(text: &str) -> Result<i64, String> {
    time(text, Utc::now().timestamp(), Direction::Past)
}

pub fn future_time(text: &str) -> Result<i64, String> {
    time(text, Utc::now().timestamp(), Direction::Future)
}

/// Epoch seconds for a time, a date (its start in UTC), or a duration from `now`.
fn time(text: &str, now: i64, direction: Direction) -> Result<i64, String> {
    let text = text.trim();
    let duration = || i64::try_from(humantime::parse_duration(text).ok()?.as_secs()).ok();
    let date =
        || Some(text.parse::<NaiveDate>().ok()?.and_time(NaiveTime::MIN).and_utc().timestamp());
    // A short number is more likely a duration without its unit than a time in 1970.
    (text.parse().ok().filter(|_| text.len() > 8))
        .or_else(|| Some(cablegram_platform::time::parse(text)?.timestamp()))
        .or_else(date)
        .or_else(|| match direction {
            Direction::Past => now.checked_sub(duration()?),
            Direction::Future => now.checked_add(duration()?),
        })
        .ok_or_else(|| {
            "write it like 2h, 2026-05-01, 2026-05-01T09:30:00Z or 1777627800".to_owned()
        })
}

/// JSON given inline, as `@FILE`, or as `-` for standard input. It is validated but not
/// reformatted.
pub fn json(argument: &str) -> Result<Box<RawValue>, String> {
    json_with_encoding(argument, None)
}

pub fn json_with_encoding(argument: &str, encoding: Option<&str>) -> Result<Box<RawValue>, String> {
    let text = match argument.strip_prefix('@').or((argument == "-").then_some("-")) {
        Some(path) => read_text(Path::new(path), encoding).map_err(|error| error.to_string())?,
        None if Path::new(argument).is_file() => {
            return Err(format!("to read that file, write @{argument}"));
        }
        None => argument.to_owned(),
    };
    serde_json::from_str(&text).map_err(|error| format!("not JSON: {error}"))
}

/// The text of a file with certificates or a key. PEM itself is ASCII, so the encoding of any notes
/// around it does not matter.
pub fn read_pem(path: &Path) -> Result<String, CliError> {
    let bytes = read_bytes(path)?;
    let text = decoding::decode(&bytes, None).unwrap_or_else(|_| String::from_utf8_lossy(&bytes));
    if !text.contains("-----BEGIN") {
        return Err(CliError::BadInput(format!(
            "{} is not PEM: it has no -----BEGIN line; convert DER or PKCS #12 with openssl",
            path.display()
        )));
    }
    Ok(text.into_owned())
}

pub fn read_bytes(path: &Path) -> Result<Vec<u8>, CliError> {
    let mut bytes = Vec::new();
    let read = if path == Path::new("-") {
        std::io::stdin().read_to_end(&mut bytes)
    } else {
        std::fs::File::open(path).and_then(|mut file| file.read_to_end(&mut bytes))
    };
    read.map_err(|error| CliError::BadInput(format!("cannot read {}: {error}", path.display())))?;
    Ok(bytes)
}

/// The text of a file, or of standard input for `-`.
pub fn read_text(path: &Path, encoding: Option<&str>) -> Result<String, CliError> {
    decoding::decode(&read_bytes(path)?, encoding).map(String::from).map_err(|error| {
        let hint = match error {
            EncodingError::NotUtf8 { .. } => " (with `send`: --encoding windows-1252)",
            _ => "",
        };
        CliError::BadInput(format!("{}: {error}{hint}", path.display()))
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
            "2026-05-01T02:00:00+0200",
            "9h 30m",
        ] {
            assert_eq!(time(text, now, Direction::Past), Ok(1_777_593_600), "{text}");
        }
        assert_eq!(time("2m", now, Direction::Future), Ok(now + 120));
    }

    #[test]
    fn an_ambiguous_time_is_refused() {
        for text in ["30", "20260501", "01/05/2026", "2026-05-01T09:30:00", ""] {
            assert!(time(text, 0, Direction::Future).is_err(), "{text}");
        }
    }

    #[test]
    fn a_url_without_a_scheme_is_https_unless_it_is_loopback() {
        assert_eq!(
            http_url(" localhost:3000/hook").unwrap().as_str(),
            "http://localhost:3000/hook"
        );
        assert_eq!(http_url("hooks.example.com").unwrap().as_str(), "https://hooks.example.com/");
        assert_eq!(http_url("localhost.example.com").unwrap().scheme(), "https");
        assert!(http_url("ftp://example.com").is_err());
    }
}

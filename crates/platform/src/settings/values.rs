//! Parses each kind of value. An error repeats the text only where it cannot be a secret.

use std::fmt::Display;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::ops::RangeInclusive;
use std::str::FromStr;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use cablegram_core::cipher::MIN_KEY_LENGTH;
use ipnet::IpNet;
use secrecy::SecretString;
use strum::VariantNames;
use tracing::level_filters::LevelFilter;
use url::Url;

use super::amqp_url::AmqpUrl;

const HOUR: Duration = Duration::from_secs(3600);
/// Short enough that no sum of times can overflow.
const CENTURY: Duration = Duration::from_hours(24 * 36_525);

pub(super) fn number<T: FromStr + PartialOrd + Display>(
    range: RangeInclusive<T>,
) -> impl Fn(&str) -> Result<T> {
    move |text| {
        let number = text.parse().ok().filter(|number| range.contains(number));
        number.with_context(|| {
            format!("{text:?} is not a whole number from {} to {}", range.start(), range.end())
        })
    }
}

/// `None` for `any`.
pub(super) fn port_or_any(text: &str) -> Result<Option<u16>> {
    (!text.eq_ignore_ascii_case("any")).then(|| number(1..=u16::MAX)(text)).transpose()
}

pub(super) fn boolean(text: &str) -> Result<bool> {
    match text.to_lowercase().as_str() {
        "true" | "yes" | "on" | "1" => Ok(true),
        "false" | "no" | "off" | "0" => Ok(false),
        _ => bail!("{text:?} is neither true nor false"),
    }
}

pub(super) fn choice<T: FromStr + VariantNames>(text: &str) -> Result<T> {
    text.to_lowercase()
        .parse()
        .ok()
        .with_context(|| format!("{text:?} is not one of: {}", T::VARIANTS.join(", ")))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::EnumString, strum::VariantNames)]
#[strum(serialize_all = "lowercase")]
pub enum LogFormat {
    Json,
    Text,
}

pub(super) fn log_level(text: &str) -> Result<LevelFilter> {
    let level = if text.eq_ignore_ascii_case("warning") { "warn" } else { text };
    level
        .parse()
        .ok()
        .with_context(|| format!("{text:?} is not one of: error, warn, info, debug, trace"))
}

/// A duration that may be zero.
pub(super) fn duration(text: &str) -> Result<Duration> {
    // The library would read `5M` as five months, where the user means minutes.
    let duration = humantime::parse_duration(&text.to_lowercase()).ok();
    let duration = duration
        .with_context(|| format!("{text:?} is not a duration like 500ms, 5s, 2h or 90d"))?;
    ensure!(duration <= CENTURY, "{text:?} is longer than 100 years");
    Ok(duration)
}

pub(super) fn nonzero_duration(text: &str) -> Result<Duration> {
    let duration = duration(text)?;
    ensure!(duration >= Duration::from_millis(1), "{text:?} is shorter than 1ms");
    Ok(duration)
}

pub(super) fn timeout(text: &str) -> Result<Duration> {
    let duration = nonzero_duration(text)?;
    ensure!(duration <= HOUR, "{text:?} is longer than an hour");
    Ok(duration)
}

pub(super) fn key(text: &str) -> Result<SecretString> {
    ensure!(
        text.chars().count() >= MIN_KEY_LENGTH,
        "a key must be at least {MIN_KEY_LENGTH} characters; `openssl rand -hex 32` makes one"
    );
    Ok(text.into())
}

pub(super) fn operator_key(text: &str) -> Result<SecretString> {
    let is_valid_in_header = text.bytes().all(|byte| matches!(byte, b' '..=b'~'));
    ensure!(
        is_valid_in_header,
        "the key is sent in a header, so it must be printable ASCII on one line"
    );
    key(text)
}

/// Checks only the general form. The store parses it fully.
pub(super) fn database_url(text: &str) -> Result<SecretString> {
    let looks_right = match text.split_once("://") {
        Some((scheme, _)) => matches!(scheme, "postgres" | "postgresql") || scheme.contains('='),
        None => text.contains('='),
    };
    ensure!(looks_right, "expected a URL like postgres://user:password@host:5432/database");
    Ok(text.into())
}

pub(super) fn amqp_url(text: &str) -> Result<Option<SecretString>> {
    if text.eq_ignore_ascii_case("none") {
        return Ok(None);
    }
    AmqpUrl::parse(text)?.tls_config()?;
    Ok(Some(text.into()))
}

pub(super) fn queue_name(text: &str) -> Result<String> {
    ensure!(
        text.len() <= 255 && !text.contains(char::is_control),
        "a queue's name is one line of at most 255 bytes"
    );
    ensure!(!text.starts_with("amq."), "RabbitMQ reserves the names that start with \"amq.\"");
    Ok(text.into())
}

pub(super) fn brand(text: &str) -> Result<String> {
    ensure!(
        text.len() <= 64
            && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte)),
        "{text:?} goes into header names, so it must be at most 64 letters, digits, hyphens, dots and underscores"
    );
    ensure!(
        !text.eq_ignore_ascii_case("webhook"),
        "{text:?} would clash with the webhook-signature header"
    );
    Ok(text.into())
}

pub(super) fn listen_address(text: &str) -> Result<SocketAddr> {
    let with_port = |host: Ipv4Addr, port: &str| {
        port.parse().ok().map(|port| SocketAddr::new(host.into(), port))
    };
    let address = match text.split_once(':') {
        Some(("localhost", port)) => with_port(Ipv4Addr::LOCALHOST, port),
        Some(("", port)) => with_port(Ipv4Addr::UNSPECIFIED, port),
        _ => text.parse().ok(),
    };
    address.with_context(|| {
        format!("{text:?} is not an address and port like 127.0.0.1:8080 or [::]:8080")
    })
}

pub(super) fn nameserver(text: &str) -> Result<SocketAddr> {
    let address = text.parse().or_else(|_| text.parse().map(|ip| SocketAddr::new(ip, 53)));
    address.ok().with_context(|| format!("{text:?} is not an IP address with an optional port"))
}

pub(super) fn subnet(text: &str) -> Result<IpNet> {
    let subnet = text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from));
    subnet.ok().with_context(|| format!("{text:?} is not an IP address or a CIDR like 10.0.0.0/8"))
}

pub(super) fn http_url(text: &str) -> Result<Url> {
    let url = Url::parse(text).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
    url.context("expected a URL that starts with http:// or https://")
}

pub(super) fn base_url(text: &str) -> Result<String> {
    let url = http_url(text)?;
    let is_plain =
        url.query().is_none() && url.fragment().is_none() && !url.authority().contains('@');
    ensure!(is_plain, "the URL must have no credentials, query or fragment");
    Ok(url.as_str().trim_end_matches('/').into())
}

/// An origin that is safe to put in a Content-Security-Policy, where `https://*.example.com` works too.
pub(super) fn origin(text: &str) -> Result<String> {
    let origin = http_url(text)
        .ok()
        .filter(|url| url.path() == "/")
        .map(|url| url.origin().ascii_serialization());
    origin
        .filter(|origin| {
            origin.bytes().all(|byte| byte.is_ascii_alphanumeric() || b":/.-_*[]".contains(&byte))
        })
        .with_context(|| format!("{text:?} is not an origin like https://app.example.com"))
}

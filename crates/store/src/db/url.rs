//! Parses `DATABASE_URL` as libpq would, including the TLS options that the driver lacks.

use percent_encoding::percent_decode_str;
use tokio_postgres::{Config, config::SslMode};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::tls::{TlsOptions, Verify};
use crate::error::with_causes;

/// Options that hosted databases put in their URLs for other drivers.
const IGNORED_OPTIONS: [&str; 5] =
    ["pgbouncer", "connection_limit", "pool_timeout", "supa", "gssencmode"];

pub(super) fn parse(url: &str) -> Result<(Config, MakeRustlsConnect), String> {
    let (config, tls) = parse_options(url)?;
    Ok((config, MakeRustlsConnect::new(tls.client_config()?)))
}

fn parse_options(url: &str) -> Result<(Config, TlsOptions), String> {
    let url = url.trim();
    let (base, query) = url.split_once('?').unwrap_or((url, ""));
    let mut mode = String::from("prefer");
    let mut tls = TlsOptions::default();
    let mut kept = Vec::new();
    for option in query.split('&').filter(|option| !option.is_empty()) {
        let (name, value) = option.split_once('=').unwrap_or((option, ""));
        let value = percent_decode_str(value).decode_utf8_lossy().into_owned();
        match name {
            "sslmode" => mode = value,
            "sslrootcert" => tls.roots = Some(value),
            "sslcert" => tls.certificate = Some(value),
            "sslkey" => tls.key = Some(value),
            _ if IGNORED_OPTIONS.contains(&name) || option == "schema=public" => {}
            _ => kept.push(option),
        }
    }

    let rest = if kept.is_empty() { base.to_owned() } else { format!("{base}?{}", kept.join("&")) };
    if !rest.contains("://") && !rest.contains('=') {
        return Err("expected a URL such as postgres://user:password@host:5432/database".into());
    }
    let mut config: Config = rest.parse().map_err(|error| with_causes(&error))?;
    let (ssl_mode, verify) = match mode.as_str() {
        "disable" => (SslMode::Disable, Verify::Nothing),
        "allow" | "prefer" | "require" if tls.roots.as_deref() == Some("system") => {
            (SslMode::Require, Verify::Host)
        }
        // The driver's default, or what a `key=value` string asked for.
        "allow" | "prefer" => (config.get_ssl_mode(), Verify::Nothing),
        "require" if tls.roots.is_none() => (SslMode::Require, Verify::Nothing),
        "require" | "verify-ca" => (SslMode::Require, Verify::Issuer),
        "verify-full" => (SslMode::Require, Verify::Host),
        _ => {
            return Err("sslmode must be disable, prefer, require, verify-ca or verify-full".into());
        }
    };
    config.ssl_mode(ssl_mode);
    if config.get_application_name().is_none() {
        config.application_name("cablegram");
    }
    Ok((config, TlsOptions { verify, ..tls }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn modes_mean_what_they_do_to_libpq() {
        for (query, ssl_mode, verify) in [
            ("", SslMode::Prefer, Verify::Nothing),
            ("?sslmode=disable", SslMode::Disable, Verify::Nothing),
            ("?sslmode=require&pgbouncer=true&schema=public", SslMode::Require, Verify::Nothing),
            ("?sslmode=require&sslrootcert=%2Fca.pem", SslMode::Require, Verify::Issuer),
            ("?sslmode=verify-full&channel_binding=require", SslMode::Require, Verify::Host),
            ("?sslrootcert=system", SslMode::Require, Verify::Host),
        ] {
            let (config, tls) =
                parse_options(&format!("postgres://me:pw@db.test/app{query}")).unwrap();
            assert_eq!((config.get_ssl_mode(), tls.verify), (ssl_mode, verify), "{query}");
            assert_eq!(config.get_dbname(), Some("app"));
        }
    }

    #[test]
    fn a_bad_option_is_named_and_the_password_is_not() {
        let error = parse_options("postgres://me:hunter2@db.test/app?colour=red").err().unwrap();
        assert!(error.contains("colour") && !error.contains("hunter2"), "{error}");
    }
}

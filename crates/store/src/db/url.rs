//! Gives the parameters of `DATABASE_URL` the meaning that they have to libpq. The driver lacks some,
//! and has other names or units for others.

use std::time::Duration;

use tokio_postgres::Config;
use tokio_postgres::config::{SslMode, TargetSessionAttrs};

use super::parameters::{self, Parameters};
use super::tls::TlsOptions;
use super::verifier::Verify;
use crate::error::with_causes;

/// Those that change nothing here, and those that hosted databases add for other drivers.
const IGNORED: [&str; 8] = [
    "client_encoding",
    "connection_limit",
    "fallback_application_name",
    "gssencmode",
    "pgbouncer",
    "pool_timeout",
    "sslcompression",
    "supa",
];
const DEFAULT_PORT: u16 = 5432;
const KEEPALIVES_IDLE_SECONDS: &str = "30";

/// A configuration for each host, of which there is at least one.
pub(super) fn parse(url: &str) -> Result<(Vec<Config>, TlsOptions), String> {
    let mut given = parameters::parse(url)?;
    given.retain(|name, value| {
        let is_default_schema = name == "schema" && value == "public";
        let is_unset = value.is_empty() && name != "sslmode";
        !(is_unset || is_default_schema || IGNORED.contains(&name.as_str()))
    });
    let (ssl_mode, tls) = take_tls(&mut given)?;
    let servers = take_servers(&mut given)?;
    let session = take_session(&mut given, servers.len())?;
    let user_timeout =
        given.remove("tcp_user_timeout").map(|milliseconds| milliseconds.parse::<i64>());
    let user_timeout = user_timeout.transpose().map_err(|_| "tcp_user_timeout is not a number")?;
    if let Some(count) = given.remove("keepalives_count") {
        given.insert("keepalives_retries".into(), count);
    }
    for (name, value) in
        [("application_name", "cablegram"), ("keepalives_idle", KEEPALIVES_IDLE_SECONDS)]
    {
        given.entry(name.into()).or_insert_with(|| value.into());
    }

    let configure = |server: &Parameters| {
        let mut config = to_config(given.iter().chain(server))?;
        config.ssl_mode(ssl_mode).target_session_attrs(session);
        if let Some(milliseconds @ 1..) = user_timeout {
            config.tcp_user_timeout(Duration::from_millis(milliseconds.cast_unsigned()));
        }
        Ok(config)
    };
    Ok((servers.iter().map(configure).collect::<Result<_, String>>()?, tls))
}

fn to_config<'a>(given: impl Iterator<Item = (&'a String, &'a String)>) -> Result<Config, String> {
    let quoted = |value: &str| value.replace('\\', r"\\").replace('\'', r"\'");
    let words = Vec::from_iter(given.map(|(name, value)| format!("{name}='{}'", quoted(value))));
    words.join(" ").parse().map_err(|error| with_causes(&error))
}

fn take_tls(given: &mut Parameters) -> Result<(SslMode, TlsOptions), String> {
    let roots = given.remove("sslrootcert");
    // JDBC's spelling, which libpq takes too.
    let default = match given.remove("ssl").as_deref() {
        None => "prefer",
        Some("true") => "require",
        Some(_) => return Err("ssl can only be true; use sslmode".into()),
    };
    let (mode, verify) = match given.remove("sslmode").as_deref().unwrap_or(default) {
        "disable" => (SslMode::Disable, Verify::Nothing),
        "allow" | "prefer" | "require" if roots.as_deref() == Some("system") => {
            (SslMode::Require, Verify::Host)
        }
        "allow" | "prefer" => (SslMode::Prefer, Verify::Nothing),
        "require" if roots.is_none() => (SslMode::Require, Verify::Nothing),
        "require" | "verify-ca" => (SslMode::Require, Verify::Issuer),
        "verify-full" => (SslMode::Require, Verify::Host),
        _ => {
            return Err("sslmode must be disable, prefer, require, verify-ca or verify-full".into());
        }
    };
    let (certificate, key) = (given.remove("sslcert"), given.remove("sslkey"));
    let sends_name = given.remove("sslsni").is_none_or(|it| it != "0");
    Ok((mode, TlsOptions { verify, roots, certificate, key, sends_name }))
}

/// The `host`, `hostaddr` and `port` of each server.
fn take_servers(given: &mut Parameters) -> Result<Vec<Parameters>, String> {
    let mut list = |name| match given.remove(name) {
        Some(items) => items.split(',').map(|item| item.trim().to_owned()).collect(),
        None => Vec::new(),
    };
    let (hosts, addresses, ports) = (list("host"), list("hostaddr"), list("port"));
    let count = hosts.len().max(addresses.len());
    if count == 0 {
        return Err("it names no host".into());
    }
    if ![hosts.len(), addresses.len()].iter().all(|length| [0, count].contains(length))
        || ![0, 1, count].contains(&ports.len())
    {
        return Err("host, hostaddr and port must list as many items as each other".into());
    }
    let server = |index: usize| {
        let port = ports.get(index).or(ports.first()).filter(|port| !port.is_empty());
        let port = port.cloned().unwrap_or(DEFAULT_PORT.to_string());
        // Without a host, the driver refuses TLS.
        let host = hosts.get(index).or(addresses.get(index));
        let named = [("host", host), ("hostaddr", addresses.get(index)), ("port", Some(&port))];
        named.into_iter().filter_map(|(name, value)| Some((name.into(), value?.clone()))).collect()
    };
    Ok((0..count).map(server).collect())
}

/// Unlike libpq, it looks for the primary among several servers in any case.
fn take_session(given: &mut Parameters, servers: usize) -> Result<TargetSessionAttrs, String> {
    match given.remove("target_session_attrs").as_deref() {
        None | Some("any") if servers > 1 => Ok(TargetSessionAttrs::ReadWrite),
        None | Some("any") => Ok(TargetSessionAttrs::Any),
        Some("read-write" | "primary") => Ok(TargetSessionAttrs::ReadWrite),
        Some(_) => Err("target_session_attrs must be read-write, primary or any".into()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn modes_mean_what_they_do_to_libpq() {
        for (query, ssl_mode, verify) in [
            ("", SslMode::Prefer, Verify::Nothing),
            ("?sslmode=disable", SslMode::Disable, Verify::Nothing),
            ("?ssl=true", SslMode::Require, Verify::Nothing),
            ("?sslmode=require&pgbouncer=true&schema=public", SslMode::Require, Verify::Nothing),
            ("?sslmode=require&sslrootcert=%2Fca.pem", SslMode::Require, Verify::Issuer),
            ("?sslmode=verify-full&channel_binding=require", SslMode::Require, Verify::Host),
            ("?sslrootcert=system", SslMode::Require, Verify::Host),
        ] {
            let (hosts, tls) = parse(&format!("postgres://me:pw@db.test/app{query}")).unwrap();
            assert_eq!((hosts[0].get_ssl_mode(), tls.verify), (ssl_mode, verify), "{query}");
            assert_eq!(hosts[0].get_dbname(), Some("app"));
        }
    }

    #[test]
    fn each_host_gets_its_own_port_and_all_the_options() {
        let query = "keepalives_count=3&tcp_user_timeout=1500&sslsni=0&target_session_attrs=any";
        let (hosts, tls) = parse(&format!(r"postgres://me:'\@one:6000,two/app?{query}")).unwrap();
        assert_eq!([hosts[0].get_ports(), hosts[1].get_ports()], [[6000], [5432]]);
        for host in &hosts {
            assert_eq!(host.get_password(), Some(&br"'\"[..]));
            assert_eq!(host.get_keepalives_retries(), Some(3));
            assert_eq!(host.get_tcp_user_timeout(), Some(&Duration::from_millis(1500)));
            assert_eq!(host.get_target_session_attrs(), TargetSessionAttrs::ReadWrite);
        }
        assert!(!tls.sends_name);
    }

    #[test]
    fn a_bad_option_is_named_and_the_password_is_not() {
        for (query, name) in [
            ("colour=red", "colour"),
            ("port=1,2", "port"),
            ("host=", "no host"),
            ("sslmode=", "sslmode"),
            ("ssl=1", "sslmode"),
        ] {
            let error = parse(&format!("postgres://me:hunter2@db.test/app?{query}")).err().unwrap();
            assert!(error.contains(name) && !error.contains("hunter2"), "{error}");
        }
    }
}

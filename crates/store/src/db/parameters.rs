//! Reads libpq's two forms of connection string, a URL or `name=value` words, into parameters.

use std::collections::BTreeMap;

use percent_encoding::percent_decode_str;

pub(super) type Parameters = BTreeMap<String, String>;

const EXPECTED: &str = "expected a URL such as postgres://user:password@host:5432/database";

/// An error never repeats the text, which holds a password.
pub(super) fn parse(text: &str) -> Result<Parameters, String> {
    let text = text.trim();
    match text.strip_prefix("postgres://").or(text.strip_prefix("postgresql://")) {
        Some(rest) => Ok(from_url(rest)),
        None => from_keywords(text).ok_or_else(|| EXPECTED.to_owned()),
    }
}

fn from_url(url: &str) -> Parameters {
    // A password may hold `?` and `/`, and a query may hold `@`.
    let ends_in_query = |text: &str| {
        let (servers, rest) = text.split_once('/').unwrap_or_default();
        rest.split_once('?').is_some_and(|(_, query)| query.contains('='))
            && servers
                .split(',')
                .all(|server| host_and_port(server).1.bytes().all(|it| it.is_ascii_digit()))
    };
    let login = url.split_once('@').filter(|(login, _)| !ends_in_query(login));
    let (login, rest) = login.unwrap_or(("", url));
    let (user, password) = login.split_once(':').unwrap_or((login, ""));
    let (rest, query) = rest.split_once('?').unwrap_or((rest, ""));
    let (servers, database) = rest.split_once('/').unwrap_or((rest, ""));
    let (hosts, ports): (Vec<_>, Vec<_>) = servers.split(',').map(host_and_port).unzip();
    let (hosts, ports) = (hosts.join(","), ports.join(","));

    let named = [
        ("user", user),
        ("password", password),
        ("dbname", database),
        ("host", &hosts),
        ("port", &ports),
    ];
    let options = query.split('&').filter(|option| !option.is_empty());
    let options = options.map(|option| option.split_once('=').unwrap_or((option, "")));
    let decode = |text| percent_decode_str(text).decode_utf8_lossy().into_owned();
    let decode_both = |(name, value)| (decode(name), decode(value));
    let named = named.into_iter().filter(|(_, value)| !value.is_empty()).map(decode_both);
    let mut overrides = Parameters::new();
    options.map(decode_both).for_each(|(name, value)| add(&mut overrides, name, value));
    named.chain(overrides).collect()
}

/// A repeated host or port adds to the list. Any other name replaces its earlier value.
fn add(parameters: &mut Parameters, name: String, value: String) {
    match parameters.get_mut(&name) {
        Some(list) if ["host", "hostaddr", "port"].contains(&name.as_str()) => {
            *list += &format!(",{value}")
        }
        _ => drop(parameters.insert(name, value)),
    }
}

fn host_and_port(server: &str) -> (&str, &str) {
    match server.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
        Some((address, port)) => (address, port.trim_start_matches(':')),
        None => server.split_once(':').unwrap_or((server, "")),
    }
}

fn from_keywords(mut text: &str) -> Option<Parameters> {
    let mut parameters = Parameters::new();
    while !text.is_empty() {
        let (name, rest) = text.split_once('=')?;
        let name = Some(name.trim_end())
            .filter(|name| name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_'))?;
        let (value, rest) = split_value(rest.trim_start())?;
        add(&mut parameters, name.to_owned(), value);
        text = rest.trim_start();
    }
    Some(parameters)
}

/// A value ends at a space, unless it is in single quotes. A backslash escapes the next character.
fn split_value(text: &str) -> Option<(String, &str)> {
    let quoted = text.strip_prefix('\'');
    let (mut value, mut rest) = (String::new(), quoted.unwrap_or(text).chars());
    loop {
        match (rest.next(), quoted.is_some()) {
            (None, true) => return None,
            (None, false) | (Some('\''), true) => break,
            (Some(space), false) if space.is_whitespace() => break,
            (Some('\\'), _) => value.extend(rest.next()),
            (Some(other), _) => value.push(other),
        }
    }
    Some((value, rest.as_str()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_forms_give_their_parameters() {
        for (text, expected) in [
            (
                "postgres://me:a?b@db/app?sslrootcert=%2Fca",
                "dbname=app host=db password=a?b sslrootcert=/ca user=me",
            ),
            ("postgres://me:a/b%40@[::1]:6,two", "host=::1,two password=a/b@ port=6, user=me"),
            ("postgresql://db/app?user=me@site", "dbname=app host=db user=me@site"),
            ("postgres://me:a/b?c=d@db", "host=db password=a/b?c=d user=me"),
            ("postgres:///?host=one&port=1&host=two&port=2", "host=one,two port=1,2"),
            ("postgres:///app?host=/run/pg", "dbname=app host=/run/pg"),
            (
                r" host = db password='it\'s a=b' sslrootcert=/ca ",
                "host=db password=it's a=b sslrootcert=/ca",
            ),
        ] {
            let words =
                parse(text).unwrap().into_iter().map(|(name, value)| format!("{name}={value}"));
            assert_eq!(Vec::from_iter(words).join(" "), expected);
        }
        for text in ["db.test", "password='open", "mysql://me:pw@db/app?a=b"] {
            assert_eq!(parse(text), Err(EXPECTED.to_owned()));
        }
    }
}

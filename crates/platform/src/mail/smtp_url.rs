//! Parses `SMTP_URL`. No error repeats the URL, which may hold a password.

use anyhow::{Context, Result, bail, ensure};
use lettre::transport::smtp::authentication::Credentials;
use percent_encoding::percent_decode_str;
use url::{Host, Url};

const EXPECTED: &str = "expected a URL like smtp://user:password@mail.example.com:587";

/// Has no `Debug`, for the password's sake.
#[derive(Clone)]
pub struct SmtpUrl {
    pub host: String,
    pub port: u16,
    pub(crate) tls: Tls,
    pub(crate) login: Option<Credentials>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tls {
    /// From the first byte.
    Implicit,
    /// By STARTTLS.
    Required,
    /// By STARTTLS, if the server offers it.
    Opportunistic,
    None,
}

impl SmtpUrl {
    pub fn parse(text: &str) -> Result<Self> {
        let (scheme, rest) = text.split_once("://").context(EXPECTED)?;
        // Split here, as providers' passwords hold characters that would end a URL's authority.
        let (login, server) = rest.rsplit_once('@').unwrap_or(("", rest));
        let url = Url::parse(&format!("{scheme}://{server}")).ok().context(EXPECTED)?;
        ensure!(matches!(url.path(), "" | "/") && url.fragment().is_none(), EXPECTED);
        let (host, is_loopback) = match Host::parse(url.host_str().unwrap_or_default()) {
            Ok(Host::Domain(name)) => (name.clone(), name == "localhost"),
            Ok(Host::Ipv4(address)) => (address.to_string(), address.is_loopback()),
            Ok(Host::Ipv6(address)) => (address.to_string(), address.is_loopback()),
            Err(_) => bail!(EXPECTED),
        };
        let tls = match (url.scheme(), url.query().unwrap_or_default()) {
            ("smtps", "" | "tls=required") => Tls::Implicit,
            // That port speaks nothing else.
            ("smtp", "" | "tls=required") if url.port() == Some(465) => Tls::Implicit,
            ("smtp", "") if is_loopback => Tls::Opportunistic,
            ("smtp", "" | "tls=required") => Tls::Required,
            ("smtp", "tls=opportunistic") => Tls::Opportunistic,
            ("smtp", "tls=none") => Tls::None,
            ("smtp" | "smtps", _) => {
                bail!(
                    "the only option is tls=required, opportunistic or none, and it is for smtp://"
                )
            }
            _ => bail!(EXPECTED),
        };
        let port = url.port().unwrap_or(if tls == Tls::Implicit { 465 } else { 587 });
        let login = (!login.is_empty()).then(|| parse_login(login)).transpose()?;
        Ok(Self { host, port, tls, login })
    }
}

fn parse_login(text: &str) -> Result<Credentials> {
    let (user, password) = text.split_once(':').context("the user has no password")?;
    let decode = |text| {
        let decoded = percent_decode_str(text).decode_utf8().ok();
        decoded.map(String::from).context("write a % in the user or the password as %25")
    };
    Ok(Credentials::new(decode(user)?, decode(password)?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tls_is_required_unless_the_server_is_local_or_the_url_says_otherwise() {
        for (url, expected) in [
            ("smtp://mail.example.com", ("mail.example.com", 587, Tls::Required)),
            ("SMTPS://Mail.Example.com/", ("mail.example.com", 465, Tls::Implicit)),
            ("smtp://mail.example.com:465", ("mail.example.com", 465, Tls::Implicit)),
            ("smtp://relay:25?tls=none", ("relay", 25, Tls::None)),
            ("smtp://[::1]:25", ("::1", 25, Tls::Opportunistic)),
            ("smtp://localhost:25?tls=required", ("localhost", 25, Tls::Required)),
        ] {
            let parsed = SmtpUrl::parse(url).unwrap();
            assert_eq!((&*parsed.host, parsed.port, parsed.tls), expected, "{url}");
        }
    }

    #[test]
    fn a_login_works_escaped_or_as_the_provider_shows_it() {
        for login in ["ops@example.com:a/b+c#d?@:", "ops%40example.com:a%2Fb+c%23d%3F%40:"] {
            let parsed = SmtpUrl::parse(&format!("smtp://{login}@mail.example.com")).unwrap();
            let expected = Credentials::new("ops@example.com".into(), "a/b+c#d?@:".into());
            assert!(parsed.login == Some(expected), "{login}");
        }
    }

    #[test]
    fn an_error_never_shows_the_password() {
        for url in
            ["a:hush@mail:25", "http://a:hush@mail", "smtp://a:hush@mail?tsl=none", "smtp://hush@"]
        {
            assert!(!SmtpUrl::parse(url).err().unwrap().to_string().contains("hush"), "{url}");
        }
    }
}

//! The SSRF (server-side request forgery) guard: the schemes, ports and addresses that a webhook's
//! URL may have.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use ipnet::IpNet;
use percent_encoding::percent_decode_str;
use url::{Host, Url};

use crate::address::{ForbiddenReason, forbidden_reason};

pub const MAX_URL_LENGTH: usize = 2048;

/// Why a URL is refused. The message never includes its path or query, which often carry a token,
/// or a resolved address, which would reveal the operator's network to a customer.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    #[error("the URL is longer than 2,048 characters")]
    TooLong,
    #[error("the URL is not valid: {0}")]
    Malformed(url::ParseError),
    #[error("the URL holds a control character")]
    ControlCharacter,
    #[error("the URL must start with https://")]
    NotHttps,
    #[error("the URL must not hold a user name or password; send them in a header")]
    Credentials,
    #[error("port {0} is not allowed")]
    Port(u16),
    #[error("the host's address is not public ({reason})")]
    Address { address: IpAddr, reason: ForbiddenReason },
}

/// A well-formed HTTP or HTTPS URL. The [`Guard`] decides whether it may be contacted.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct WebhookUrl(Url);

impl WebhookUrl {
    pub fn parse(text: &str) -> Result<Self, Refusal> {
        match Self::parse_with_credentials(text)? {
            (url, None) => Ok(url),
            (_, Some(_)) => Err(Refusal::Credentials),
        }
    }

    /// Takes any `user:password@` out of the URL, and returns it as a Basic `Authorization` value.
    pub fn parse_with_credentials(text: &str) -> Result<(Self, Option<String>), Refusal> {
        let text = text.trim();
        if text.chars().count() > MAX_URL_LENGTH {
            return Err(Refusal::TooLong);
        }
        // The parser would silently drop some of these, and so change the URL.
        if text.contains(char::is_control) {
            return Err(Refusal::ControlCharacter);
        }
        let mut url = Url::parse(text).map_err(|error| match error {
            url::ParseError::RelativeUrlWithoutBase => Refusal::NotHttps,
            error => Refusal::Malformed(error),
        })?;
        if !matches!(url.scheme(), "http" | "https") {
            return Err(Refusal::NotHttps);
        }
        let authorization = (!url.username().is_empty() || url.password().is_some()).then(|| {
            let pair = format!("{}:{}", url.username(), url.password().unwrap_or_default());
            format!("Basic {}", STANDARD.encode(Vec::from_iter(percent_decode_str(&pair))))
        });
        url.set_username("").and(url.set_password(None)).map_err(|()| Refusal::Credentials)?;
        // Percent-encoding makes a URL longer, and what is stored must parse again.
        if url.as_str().len() > MAX_URL_LENGTH {
            return Err(Refusal::TooLong);
        }
        Ok((Self(url), authorization))
    }

    pub fn as_url(&self) -> &Url {
        &self.0
    }

    pub fn as_str(&self) -> &str {
        self.0.as_str()
    }

    /// The host, if it is a name.
    pub fn domain(&self) -> Option<&str> {
        self.0.domain()
    }

    /// The host, if it is an IP address in any notation.
    pub fn ip(&self) -> Option<IpAddr> {
        match self.0.host()? {
            Host::Ipv4(address) => Some(address.into()),
            Host::Ipv6(address) => Some(address.into()),
            Host::Domain(_) => None,
        }
    }

    /// The host's addresses, where no resolver is needed to know them.
    pub fn fixed_addresses(&self) -> Option<Vec<IpAddr>> {
        match self.ip() {
            Some(address) => Some(vec![address]),
            None => localhost_addresses(self.domain()?),
        }
    }

    fn is_https(&self) -> bool {
        self.0.scheme() == "https"
    }
}

/// Shows only the origin, so that no path or query is logged.
impl fmt::Debug for WebhookUrl {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "WebhookUrl({})", self.0.origin().ascii_serialization())
    }
}

/// What `localhost` and the names under it stand for (RFC 6761); `None` for any other name.
///
/// Only 127.0.0.1: with ::1 as well, allowing one of the two would still refuse the name.
pub fn localhost_addresses(name: &str) -> Option<Vec<IpAddr>> {
    let last_label = name.trim_end_matches('.').rsplit('.').next()?;
    last_label.eq_ignore_ascii_case("localhost").then(|| vec![Ipv4Addr::LOCALHOST.into()])
}

/// The operator's SSRF policy: where requests may go.
#[derive(Clone, Debug)]
#[doc(alias("SSRF", "allowlist"))]
pub struct Guard {
    allowed_subnets: Vec<IpNet>,
    allowed_ports: Vec<u16>,
    allows_any_port: bool,
    allows_plain_http: bool,
}

impl Guard {
    pub fn new(allowed_subnets: Vec<IpNet>, allowed_ports: Vec<u16>) -> Self {
        Self { allowed_subnets, allowed_ports, allows_any_port: false, allows_plain_http: false }
    }

    /// Opens no address: it applies to public ones.
    pub fn with_any_port(self, allows_any_port: bool) -> Self {
        Self { allows_any_port, ..self }
    }

    /// On public addresses, at port 80 or at an allowed one.
    pub fn with_plain_http(self, allows_plain_http: bool) -> Self {
        Self { allows_plain_http, ..self }
    }

    /// Checks `url`, whose host resolved to `addresses`. That is empty if it did not resolve.
    ///
    /// One forbidden address refuses the whole name. Any scheme and port are allowed if
    /// every address is in an allowed subnet.
    #[doc(alias("check", "validate"))]
    pub fn judge(&self, url: &WebhookUrl, addresses: &[IpAddr]) -> Result<(), Refusal> {
        let fixed = url.fixed_addresses().unwrap_or_default();
        let addresses = || fixed.iter().chain(addresses).copied();

        self.judge_addresses(addresses())?;
        if addresses().next().is_some()
            && addresses().all(|address| self.is_in_allowed_subnet(address))
        {
            return Ok(());
        }
        if !url.is_https() && !self.allows_plain_http {
            return Err(Refusal::NotHttps);
        }
        self.refused_port(url).map_or(Ok(()), |port| Err(Refusal::Port(port)))
    }

    /// What [`Guard::judge`] said of `url`, with the settings that would admit it.
    pub fn explain(&self, url: &WebhookUrl, refusal: &Refusal) -> String {
        let settings = match refusal {
            Refusal::NotHttps if self.refused_port(url).is_some() => {
                "ALLOW_PLAIN_HTTP=true and ALLOWED_PORTS=any"
            }
            Refusal::NotHttps => "ALLOW_PLAIN_HTTP=true",
            Refusal::Port(_) => "ALLOWED_PORTS=any",
            _ => return refusal.to_string(),
        };
        format!("{refusal}; the operator can admit it with {settings}")
    }

    fn refused_port(&self, url: &WebhookUrl) -> Option<u16> {
        let port = url.0.port().or(url.is_https().then_some(443))?;
        (!self.allows_any_port && !self.allowed_ports.contains(&port)).then_some(port)
    }

    /// The part of [`Guard::judge`] that needs no URL.
    pub fn judge_addresses(
        &self,
        addresses: impl IntoIterator<Item = IpAddr>,
    ) -> Result<(), Refusal> {
        for address in addresses.into_iter().filter(|address| !self.is_in_allowed_subnet(*address))
        {
            if let Some(reason) = forbidden_reason(address) {
                return Err(Refusal::Address { address, reason });
            }
        }
        Ok(())
    }

    fn is_in_allowed_subnet(&self, address: IpAddr) -> bool {
        self.allowed_subnets.iter().any(|subnet| subnet.contains(&address.to_canonical()))
    }
}

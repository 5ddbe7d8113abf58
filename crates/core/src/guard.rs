//! The SSRF (server-side request forgery) guard: the schemes, ports and addresses that a webhook's
//! URL may have.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr};

use ipnet::IpNet;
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
        let text = text.trim();
        if text.chars().count() > MAX_URL_LENGTH {
            return Err(Refusal::TooLong);
        }
        // The parser would silently drop some of these, and so change the URL.
        if text.contains(char::is_control) {
            return Err(Refusal::ControlCharacter);
        }
        let url = Url::parse(text).map_err(|error| match error {
            url::ParseError::RelativeUrlWithoutBase => Refusal::NotHttps,
            error => Refusal::Malformed(error),
        })?;
        if !matches!(url.scheme(), "http" | "https") {
            return Err(Refusal::NotHttps);
        }
        if !url.username().is_empty() || url.password().is_some() {
            return Err(Refusal::Credentials);
        }
        // Percent-encoding makes a URL longer, and what is stored must parse again.
        if url.as_str().len() > MAX_URL_LENGTH {
            return Err(Refusal::TooLong);
        }
        Ok(Self(url))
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
}

impl Guard {
    pub fn new(allowed_subnets: Vec<IpNet>, allowed_ports: Vec<u16>) -> Self {
        Self { allowed_subnets, allowed_ports }
    }

    /// Checks `url`, whose host resolved to `addresses`. That is empty if it did not resolve.
    ///
    /// One forbidden address refuses the whole name. Plain HTTP and other ports are allowed only if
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
        if !url.is_https() {
            return Err(Refusal::NotHttps);
        }
        match url.0.port().unwrap_or(443) {
            port if self.allowed_ports.contains(&port) => Ok(()),
            port => Err(Refusal::Port(port)),
        }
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

//! A URL, in the forms that requests to it need.

use cablegram_core::guard::WebhookUrl;
use http::{HeaderValue, Uri, uri::PathAndQuery};
use url::Position;

pub struct Origin {
    /// A name, or an address without brackets.
    pub host: String,
    pub port: u16,
    pub is_https: bool,
    pub host_header: HeaderValue,
    /// The request target for HTTP/2, and for a proxy that forwards plain HTTP.
    pub absolute: Uri,
}

impl Origin {
    /// `None` if the URL holds a character that HTTP cannot carry.
    pub fn of(url: &WebhookUrl) -> Option<Self> {
        let url = url.as_url();
        let (host, port) = (url.host_str()?, url.port_or_known_default()?);
        Some(Self {
            host: host.trim_matches(['[', ']']).to_owned(),
            port,
            is_https: url.scheme() == "https",
            host_header: url[Position::BeforeHost..Position::AfterPort].parse().ok()?,
            absolute: url[..Position::AfterQuery].parse().ok()?,
        })
    }

    /// The request target for HTTP/1.1.
    pub fn path(&self) -> &str {
        self.absolute.path_and_query().map_or("/", PathAndQuery::as_str)
    }

    /// The request target for CONNECT.
    pub fn host_and_port(&self) -> String {
        format!("{}:{}", self.absolute.host().unwrap_or_default(), self.port)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_fragment_and_a_default_port_are_not_sent() {
        let url = WebhookUrl::parse("https://[::1]:443/a b?c={d}|#e").unwrap();
        let origin = Origin::of(&url).unwrap();
        assert_eq!((origin.host.as_str(), origin.port), ("::1", 443));
        assert_eq!(origin.host_header, "[::1]");
        assert_eq!(origin.path(), "/a%20b?c={d}|");
        assert_eq!(origin.absolute.to_string(), "https://[::1]/a%20b?c={d}|");
        assert_eq!(origin.host_and_port(), "[::1]:443");
    }
}

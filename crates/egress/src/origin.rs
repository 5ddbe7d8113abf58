//! A URL, in the forms that requests to it need.

use cablegram_core::guard::WebhookUrl;
use http::{HeaderValue, Uri};
use url::Position;

pub struct Origin {
    /// A name, or an address without brackets.
    pub host: String,
    pub port: u16,
    pub is_https: bool,
    pub host_header: HeaderValue,
    /// The request target for HTTP/1.1.
    pub path: Uri,
    /// The request target for HTTP/2, and for a proxy that forwards plain HTTP.
    pub absolute: Uri,
    /// The request target for CONNECT.
    pub host_and_port: Uri,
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
            path: url[Position::BeforePath..Position::AfterQuery].parse().ok()?,
            absolute: url[..Position::AfterQuery].parse().ok()?,
            host_and_port: format!("{host}:{port}").parse().ok()?,
        })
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
        assert_eq!(origin.path, "/a%20b?c={d}|");
        assert_eq!(origin.absolute.to_string(), "https://[::1]/a%20b?c={d}|");
        assert_eq!(origin.host_and_port.to_string(), "[::1]:443");
    }
}

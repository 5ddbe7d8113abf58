//! The portal's public URLs, and the cookies that are scoped to them.

use std::net::{Ipv4Addr, SocketAddr};

use actix_web::HttpRequest;
use cablegram_application::error::{AppError, AppResult};
use cablegram_application::use_cases::portal_links::PortalToken;
use cablegram_core::id::OrgId;
use cablegram_web::app_of;
use chrono::TimeDelta;
use url::{Host, Url};

pub const MOUNT: &str = "/portal";
pub const OPERATOR: &str = "/operator";

/// Whether a request's path is one of the portal's.
pub fn is_portal_path(path: &str) -> bool {
    path.strip_prefix(MOUNT).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
}

pub struct Site {
    /// The portal's root, with any prefix that a proxy adds.
    url: Url,
    /// Whether other sites may embed the portal in a frame.
    is_framed: bool,
}

impl Site {
    pub fn of(request: &HttpRequest) -> AppResult<Self> {
        let settings = &app_of(request)?.settings;
        let base = settings
            .public_url
            .clone()
            .unwrap_or_else(|| local_url(request.app_config().local_addr()));
        let url = Url::parse(&format!("{base}{MOUNT}")).map_err(AppError::internal)?;
        Ok(Self { url, is_framed: !settings.portal_frame_origins.is_empty() })
    }

    pub fn link(&self, token: &PortalToken) -> String {
        format!("{}/enter?token={}", self.url, token.expose())
    }

    pub fn root(&self) -> &str {
        self.url.path()
    }

    /// Each org has its own path and so its own cookie, which keeps two orgs' tabs apart.
    pub fn home(&self, org: OrgId) -> String {
        format!("{}/{org}", self.root())
    }

    pub fn operator_home(&self) -> String {
        format!("{}{OPERATOR}", self.root())
    }

    /// A `Set-Cookie` value, written by hand since the cookie library lacks `Partitioned`.
    pub fn cookie(&self, name: &str, value: &str, path: &str, lifetime: TimeDelta) -> String {
        let is_https = self.url.scheme() == "https";
        let may_be_framed = self.is_framed && path != self.operator_home();
        let attributes = match (may_be_framed && (is_https || self.is_loopback()), is_https) {
            // In a cross-site frame browsers keep only such a cookie, and only from a secure origin.
            (true, _) => "SameSite=None; Secure; Partitioned",
            (false, true) => "SameSite=Lax; Secure",
            (false, false) => "SameSite=Lax",
        };
        format!(
            "{name}={value}; Path={path}; Max-Age={}; HttpOnly; {attributes}",
            lifetime.as_seconds_f64().ceil()
        )
    }

    fn is_loopback(&self) -> bool {
        match self.url.host() {
            Some(Host::Ipv4(address)) => address.is_loopback(),
            Some(Host::Ipv6(address)) => address.is_loopback(),
            host => host == Some(Host::Domain("localhost")),
        }
    }
}

fn local_url(mut listening: SocketAddr) -> String {
    if listening.ip().is_unspecified() {
        listening.set_ip(Ipv4Addr::LOCALHOST.into());
    }
    format!("http://{listening}")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn attributes(url: &str, is_framed: bool, path: &str) -> String {
        let cookie = Site { url: url.parse().unwrap(), is_framed }.cookie(
            "a",
            "b",
            path,
            TimeDelta::minutes(1),
        );
        cookie
            .strip_prefix(&format!("a=b; Path={path}; Max-Age=60; HttpOnly; "))
            .unwrap()
            .to_owned()
    }

    #[test]
    fn a_cookie_crosses_sites_only_where_a_frame_needs_it_and_a_browser_would_keep_it() {
        let (https, partitioned) =
            ("https://example.com/portal", "SameSite=None; Secure; Partitioned");
        assert_eq!(attributes(https, true, "/portal/o"), partitioned);
        assert_eq!(attributes("http://localhost:8080/portal", true, "/portal/o"), partitioned);
        assert_eq!(attributes(https, false, "/portal/o"), "SameSite=Lax; Secure");
        assert_eq!(attributes(https, true, "/portal/operator"), "SameSite=Lax; Secure");
        assert_eq!(attributes("http://intranet/portal", true, "/portal/o"), "SameSite=Lax");
    }
}

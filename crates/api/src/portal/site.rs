//! Where the portal is as browsers see it, and what they are told to allow there.

use std::net::{Ipv4Addr, SocketAddr};

use actix_web::HttpRequest;
use actix_web::body::BoxBody;
use actix_web::dev::{ServiceRequest, ServiceResponse};
use actix_web::http::header::{self, HeaderValue};
use actix_web::middleware::Next;
use cablegram_core::id::OrgId;
use chrono::TimeDelta;
use url::{Host, Url};

use crate::actions::portal_links::Token;
use crate::app::App;
use crate::error::{ApiError, ApiResult};

pub const MOUNT: &str = "/portal";
pub const OPERATOR: &str = "/operator";

/// No inline script or style, and nothing from elsewhere.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
                      connect-src 'self'; form-action 'self'; base-uri 'none'";

/// Whether a request's path is one of the portal's.
pub fn covers(path: &str) -> bool {
    path.strip_prefix(MOUNT).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
}

pub struct Site {
    /// Of the portal's root, with any prefix that a proxy adds.
    url: Url,
    is_framed: bool,
}

impl Site {
    pub fn of(request: &HttpRequest) -> ApiResult<Self> {
        let settings = &App::of(request)?.settings;
        let base = settings
            .public_url
            .clone()
            .unwrap_or_else(|| own_url(request.app_config().local_addr()));
        let url = Url::parse(&format!("{base}{MOUNT}")).map_err(ApiError::internal)?;
        Ok(Self { url, is_framed: !settings.portal_frame_origins.is_empty() })
    }

    pub fn link(&self, token: &Token) -> String {
        format!("{}/enter?token={}", self.url, token.expose())
    }

    pub fn root(&self) -> &str {
        self.url.path()
    }

    /// Each org has a path and so a cookie of its own: two tabs cannot be mistaken for each other.
    pub fn home(&self, org: OrgId) -> String {
        format!("{}/{org}", self.root())
    }

    pub fn operator_home(&self) -> String {
        format!("{}{OPERATOR}", self.root())
    }

    /// A `Set-Cookie` value, written by hand since the cookie library lacks `Partitioned`.
    pub fn cookie(&self, name: &str, value: &str, path: &str, life: TimeDelta) -> String {
        let is_https = self.url.scheme() == "https";
        let may_be_framed = self.is_framed && path != self.operator_home();
        let reach = match (may_be_framed && (is_https || self.is_loopback()), is_https) {
            // In another site's frame only this kind is kept, and only on an origin deemed secure.
            (true, _) => "SameSite=None; Secure; Partitioned",
            (false, true) => "SameSite=Lax; Secure",
            (false, false) => "SameSite=Lax",
        };
        format!(
            "{name}={value}; Path={path}; Max-Age={}; HttpOnly; {reach}",
            life.as_seconds_f64().ceil()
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

fn own_url(mut listening: SocketAddr) -> String {
    if listening.ip().is_unspecified() {
        listening.set_ip(Ipv4Addr::LOCALHOST.into());
    }
    format!("http://{listening}")
}

pub async fn add_policy_headers(
    request: ServiceRequest,
    next: Next<BoxBody>,
) -> actix_web::Result<ServiceResponse> {
    let mut response = next.call(request).await?;
    let request = response.request();
    let is_operators = request.match_info().as_str().starts_with(&format!("{MOUNT}{OPERATOR}"));
    let origins = &App::of(request)?.settings.portal_frame_origins;
    let ancestors =
        if is_operators || origins.is_empty() { "'none'".to_owned() } else { origins.join(" ") };
    let policy = HeaderValue::try_from(format!("{POLICY}; frame-ancestors {ancestors}"))?;

    let headers = response.headers_mut();
    headers.insert(header::CONTENT_SECURITY_POLICY, policy);
    headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    headers.insert(header::REFERRER_POLICY, HeaderValue::from_static("no-referrer"));
    if !headers.contains_key(header::CACHE_CONTROL) {
        headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    }
    Ok(response)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn reach(url: &str, is_framed: bool, path: &str) -> String {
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
        assert_eq!(reach(https, true, "/portal/o"), partitioned);
        assert_eq!(reach("http://localhost:8080/portal", true, "/portal/o"), partitioned);
        assert_eq!(reach(https, false, "/portal/o"), "SameSite=Lax; Secure");
        assert_eq!(reach(https, true, "/portal/operator"), "SameSite=Lax; Secure");
        assert_eq!(reach("http://intranet/portal", true, "/portal/o"), "SameSite=Lax");
    }
}

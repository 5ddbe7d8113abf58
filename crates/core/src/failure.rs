//! A failed attempt in plain words, for the receiver's owner. The words are fixed: they quote nothing
//! of the request or the response, so they are safe to mail.

use crate::status::ErrorKind;

#[derive(Clone, Debug)]
pub struct Failure {
    response_status: Option<i32>,
    kind: Option<ErrorKind>,
    /// In lower case.
    error: String,
}

impl Failure {
    /// From the attempt's fields of the same names.
    pub fn new(response_status: Option<i32>, kind: Option<ErrorKind>, error: Option<&str>) -> Self {
        Self { response_status, kind, error: error.unwrap_or_default().to_ascii_lowercase() }
    }

    /// A few words, such as `HTTP 401 Unauthorized` or `no answer in time`.
    pub fn summary(&self) -> String {
        let words = match (self.response_status, self.kind) {
            _ if self.error.starts_with(TOKEN_FAILURE) => "no OAuth 2.0 token could be fetched",
            (Some(status), _) => return describe_status(status),
            (None, Some(ErrorKind::Dns)) => "the host was not found",
            (None, Some(ErrorKind::Connect)) => "no connection could be made",
            (None, Some(ErrorKind::Tls)) => "no secure connection could be made",
            (None, Some(ErrorKind::Timeout)) => "no answer in time",
            (None, Some(ErrorKind::Blocked)) => "the address is not public",
            (None, Some(ErrorKind::Protocol) | None) => "no valid response",
        };
        words.to_owned()
    }

    /// What to do about it.
    pub fn advice(&self) -> Option<&'static str> {
        for_third_party(&self.error).or_else(|| match self.response_status {
            Some(status) => for_status(status),
            None => Some(for_error(self.kind?, &self.error)),
        })
    }

    /// The receiver itself answered with a redirect.
    pub fn is_redirect(&self) -> bool {
        matches!(self.response_status, Some(300..=399)) && for_third_party(&self.error).is_none()
    }
}

const TOKEN_FAILURE: &str = "oauth 2.0 token request failed";

fn describe_status(status: i32) -> String {
    let known = u16::try_from(status).ok().and_then(|it| http::StatusCode::from_u16(it).ok());
    match known.and_then(|status| status.canonical_reason()) {
        Some(reason) => format!("HTTP {status} {reason}"),
        None => format!("HTTP {status}"),
    }
}

/// For a request that failed short of the receiver. Its kind or status then describes another
/// server, so only the error's text tells.
fn for_third_party(error: &str) -> Option<&'static str> {
    if error.starts_with("not the receiver's fault") {
        Some(
            "Nothing needs changing on your side: the fault was ours, and does not count against \
             your webhook. If no further attempt is due, retry.",
        )
    } else if error.starts_with(TOKEN_FAILURE) {
        Some(
            "No access token could be fetched, so the event did not reach your receiver. The error \
             is about the token URL: check that address, and the client id, secret, scopes and \
             audience.",
        )
    } else if error.contains("egress proxy") {
        Some(
            "Our egress proxy may have answered in place of your server. Check that your server is \
             running and can be reached from the internet. If it can, ask us whether the proxy \
             allows its host.",
        )
    } else {
        None
    }
}

fn for_status(status: i32) -> Option<&'static str> {
    Some(match status {
        200..=299 => return None,
        300..=399 => {
            "Your server answered with a redirect, and redirects are never followed. Set the webhook's \
             URL to the final address; a missing or extra slash at the end is a common cause."
        }
        401 | 403 => {
            "Your server rejected the request. Check that it has the current signing secret and \
             verifies the raw body, and that any gateway in front of it accepts the \
             webhook's headers, OAuth 2.0 token or client certificate."
        }
        404 | 405 => {
            "Nothing at this URL accepts a POST. Check the path, and that the receiver is deployed."
        }
        410 => {
            "Your server said that this URL is gone for good. Enable the webhook again once it has a URL that works."
        }
        413 => {
            "The event is larger than your server accepts. Raise its limit on request bodies to 2 MB."
        }
        429 => {
            "Your server asked for fewer requests. Give the webhook a rate limit that it can keep up with."
        }
        502..=504 => {
            "A proxy answered in place of your receiver, or the receiver is overloaded. Check that it is running."
        }
        500.. => {
            "Your server failed while handling the event. Its logs from this time should say why."
        }
        _ => {
            "Your server refused the event. Only a 2xx counts as success: give one even for events that you ignore."
        }
    })
}

/// `error` is in lower case.
fn for_error(kind: ErrorKind, error: &str) -> &'static str {
    match kind {
        ErrorKind::Dns => {
            "The URL's host could not be found. Check its spelling, and that it has a public DNS record."
        }
        ErrorKind::Connect if error.contains("only ipv6") => {
            "The URL's host has only IPv6 addresses, which we cannot reach. Give it an A record."
        }
        ErrorKind::Connect => {
            "Your server refused or dropped the connection. Check that it is running, and that its \
             firewall lets in requests from the internet."
        }
        // Not "If it requires a client certificate", which ends the error for any refused handshake.
        ErrorKind::Tls
            if error.contains("the client certificate")
                || error.contains("receiver requires a client certificate") =>
        {
            "Your server wants a client certificate that it accepts. Check the one in the webhook's \
             gateway settings: its dates, and that your server trusts its issuer."
        }
        ErrorKind::Tls if error.contains("expired") => {
            "Your server's certificate has expired. Renew it, then retry."
        }
        ErrorKind::Tls if error.contains("not valid for") => {
            "Your server's certificate is for another host. Use a URL that it covers, or have it reissued."
        }
        ErrorKind::Tls => {
            "A secure connection could not be made. The attempt's error says what to change. A private \
             issuer or a client certificate goes in the webhook's gateway settings."
        }
        ErrorKind::Timeout if error.contains("tls handshake") => {
            "Your server accepted the connection, but did not secure it in time. Check that it is \
             not overloaded, and that the URL's port serves HTTPS."
        }
        ErrorKind::Timeout if error.contains("no connection") => {
            "Your server could not be reached. Check that the host's DNS records are current, and \
             that its firewall lets in requests from the internet."
        }
        ErrorKind::Timeout => {
            "Your server did not answer in time. Answer 2xx as soon as you have stored the event, and \
             do the slow work afterwards."
        }
        ErrorKind::Blocked => {
            "The URL leads to a private or reserved address, which is never contacted. Use a public \
             HTTPS address, or let the receiver pull its events."
        }
        ErrorKind::Protocol => {
            "Your server gave no valid HTTP response. It may have crashed while handling the \
             request, or have closed the connection on an event that is too large for it."
        }
    }
}

//! What a receiver's owner can do about a failed attempt.

use cablegram_core::status::ErrorKind;
use cablegram_store::history::attempts::Attempt;

pub fn advice(attempt: &Attempt) -> Option<String> {
    if attempt.succeeded {
        return None;
    }
    let error = attempt.error.as_deref().unwrap_or_default().to_ascii_lowercase();
    if let Some(advice) = for_third_party(&error) {
        return Some(advice.to_owned());
    }
    match (attempt.response_status, attempt.response_headers.get("location")) {
        (Some(300..=399), Some(location)) => Some(format!(
            "Your server answered with a redirect to “{location}”, and redirects are never \
             followed. If that is your receiver, set the webhook's URL to it. If it is a login \
             page, let requests through to the receiver."
        )),
        (Some(status), _) => for_status(status).map(String::from),
        (None, _) => Some(for_error(attempt.error_kind?, &error).to_owned()),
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
    } else if error.starts_with("oauth 2.0 token request failed") {
        Some(
            "No access token could be fetched, so the event did not reach your receiver. The error \
             below is about the token URL: check that address, and the client id, secret, scopes \
             and audience.",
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
            "A secure connection could not be made. The error below says what to change. A private \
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

//! What a receiver's owner can do about a failed attempt.

use cablegram_core::status::ErrorKind;
use cablegram_store::history::attempts::Attempt;

pub fn advice(attempt: &Attempt) -> Option<&'static str> {
    match (attempt.response_status, attempt.error_kind) {
        (Some(status), _) => for_status(status),
        (None, Some(kind)) => Some(for_error(kind, attempt.error.as_deref().unwrap_or_default())),
        (None, None) => None,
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
            "Your server turned the request away. Check that it has the current signing secret and \
             verifies the raw body, and that no login or firewall stands in front of it."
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

fn for_error(kind: ErrorKind, error: &str) -> &'static str {
    let error = error.to_ascii_lowercase();
    match kind {
        ErrorKind::Dns => {
            "The URL's host could not be found. Check its spelling, and that it has a public DNS record."
        }
        ErrorKind::Connect => {
            "Your server refused or dropped the connection. Check that it is running, and that its \
             firewall lets in requests from the internet."
        }
        ErrorKind::Tls if error.contains("expired") => {
            "Your server's certificate has expired. Renew it, then retry."
        }
        ErrorKind::Tls if error.contains("not valid for name") => {
            "Your server's certificate is for another host. Use a URL that it covers, or have it reissued."
        }
        ErrorKind::Tls => {
            "A secure connection could not be made. Use TLS 1.2 or later and a certificate from a \
             public authority, sent with its intermediate certificates."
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
            "Your server gave no valid HTTP response. It may have crashed while handling the request."
        }
    }
}

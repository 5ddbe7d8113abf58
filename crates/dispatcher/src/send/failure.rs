//! Names the cause of a request that got no response, in words fit for the webhook's history.

use std::{error::Error, io};

use cablegram_core::{
    attempt::{Outcome, excerpt},
    status::ErrorKind,
};

use super::network::AddressError;

type Cause<'a> = &'a (dyn Error + 'static);

pub fn explain(error: Cause<'_>) -> Outcome {
    let causes: Vec<_> = std::iter::successors(Some(error), |cause| cause_of(*cause)).collect();
    let (kind, detail) =
        causes.iter().rev().find_map(|cause| recognise(*cause)).unwrap_or_else(|| {
            let is_connect =
                error.downcast_ref::<reqwest::Error>().is_some_and(reqwest::Error::is_connect);
            let kind = if is_connect { ErrorKind::Connect } else { ErrorKind::Protocol };
            (kind, causes.last().map(ToString::to_string).unwrap_or_default())
        });
    // A certificate or a proxy may put any text into the detail.
    Outcome::Unanswered { kind, detail: excerpt(detail.as_bytes()) }
}

/// `io::Error` leaves the error that it wraps out of the chain of sources.
fn cause_of(error: Cause<'_>) -> Option<Cause<'_>> {
    match error.downcast_ref::<io::Error>() {
        Some(error) => error.get_ref().map(|inner| inner as Cause<'_>),
        None => error.source(),
    }
}

fn recognise(cause: Cause<'_>) -> Option<(ErrorKind, String)> {
    let kind = match cause.downcast_ref::<AddressError>() {
        Some(AddressError::Refused(_)) => ErrorKind::Blocked,
        Some(AddressError::Unresolved(_)) => ErrorKind::Dns,
        None if cause.is::<rustls::Error>() => ErrorKind::Tls,
        None if cause.is::<io::Error>() => ErrorKind::Connect,
        None => return None,
    };
    Some((kind, cause.to_string()))
}

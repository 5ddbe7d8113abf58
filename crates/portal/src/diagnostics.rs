//! An attempt's address, timings and response headers, as they are shown.

use cablegram_store::history::attempts::{Attempt, Timings};

/// Labels with their values. What the attempt lacks is left out.
pub fn connection(attempt: &Attempt) -> Vec<(&str, String)> {
    let facts = [
        ("Address", attempt.remote_address.map(|address| address.to_string())),
        ("Protocol", attempt.http_version.map(|version| version.to_string())),
        ("Timings", timings(attempt.timings)),
    ];
    facts.into_iter().filter_map(|(label, value)| Some((label, value?))).collect()
}

/// [`connection`], and then the response's headers.
pub fn facts(attempt: &Attempt) -> Vec<(&str, String)> {
    let headers =
        attempt.response_headers.iter().map(|(name, value)| (name.as_str(), value.clone()));
    connection(attempt).into_iter().chain(headers).collect()
}

fn timings(Timings { dns_ms, connect_ms, tls_ms, wait_ms }: Timings) -> Option<String> {
    let steps =
        [("DNS", dns_ms), ("connecting", connect_ms), ("TLS", tls_ms), ("waiting", wait_ms)];
    let taken: Vec<_> =
        steps.into_iter().filter_map(|(step, ms)| Some(format!("{step} {} ms", ms?))).collect();
    (!taken.is_empty()).then(|| taken.join(" · "))
}

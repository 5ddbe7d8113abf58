//! What is recorded about an attempt besides its outcome.

use std::collections::BTreeMap;
use std::time::Duration;

use cablegram_core::diagnostics::{AttemptReport, Blame, HttpVersion};
use cablegram_store::history::attempts::{self, Timings};
use cablegram_store::results;

use crate::fixtures::*;

async fn report(f: &Fixture, published: Published, status: u16) -> AttemptReport {
    answered(f.claim_one(published).await, status, EXHAUSTED).into()
}

fn ms(millis: u64) -> Option<Duration> {
    Some(Duration::from_millis(millis))
}

#[tokio::test]
async fn diagnostics_stay_with_their_attempt_in_a_mixed_batch() {
    let f = Fixture::new().await;
    let [a, b, c] = f.publish_each().await;
    let mut reports =
        [report(&f, a, 200).await, report(&f, b, 308).await, report(&f, c, 200).await];
    let headers = [("location", "https://[::1]:8443/é"), ("retry-after", "")];
    let headers = headers.map(|(name, value)| (name.to_owned(), value.to_owned()));
    let given = &mut reports[1].diagnostics;
    given.remote_address = "2001:db8::7".parse().ok();
    given.http_version = Some(HttpVersion::Http2);
    (given.timings.dns, given.timings.connect) = (ms(0), ms(2));
    (given.timings.tls, given.timings.wait) = (ms(3), ms(4));
    given.response_headers = headers.to_vec();
    given.note = Some("the note".into());
    assert_eq!(results::record(&f.store, &reports, SCHEDULE).await.unwrap(), 0);

    for published in [a, c] {
        let read = attempts::of_deliveries(&f.store, f.org, &[published.delivery]).await;
        let read = read.unwrap().remove(0);
        assert_eq!((read.remote_address, read.http_version, read.error), (None, None, None));
        assert_eq!((read.timings, read.response_headers), (Timings::default(), BTreeMap::new()));
    }
    let read = attempts::of_deliveries(&f.store, f.org, &[b.delivery]).await.unwrap().remove(0);
    assert_eq!(read.remote_address.unwrap().to_string(), "2001:db8::7");
    assert_eq!(read.http_version, Some(HttpVersion::Http2));
    assert_eq!(
        read.timings,
        Timings { dns_ms: Some(0), connect_ms: Some(2), tls_ms: Some(3), wait_ms: Some(4) }
    );
    assert_eq!(read.response_headers, BTreeMap::from(headers));
    assert_eq!((read.error.as_deref(), read.error_kind), (Some("the note"), None));
}

#[tokio::test]
async fn a_success_on_a_reused_connection_grows_by_at_most_16_bytes() {
    let f = Fixture::new().await;
    let [a, b] = f.publish_each().await;
    let mut reports = [report(&f, a, 200).await, report(&f, b, 200).await];
    let given = &mut reports[1].diagnostics;
    given.remote_address = "192.0.2.1".parse().ok();
    given.http_version = Some(HttpVersion::Http11);
    given.timings.wait = ms(4);
    results::record(&f.store, &reports, SCHEDULE).await.unwrap();

    let sizes = "SELECT max(pg_column_size(a)) - min(pg_column_size(a)) AS growth FROM attempts a";
    let growth = f.db.json(sizes).await[0]["growth"].as_u64().unwrap();
    assert!((1..=16).contains(&growth), "{growth}");
}

#[tokio::test]
async fn a_fault_of_ours_does_not_mark_the_webhook_as_failing() {
    let f = Fixture::new().await;
    let [a, b] = f.publish_each().await;
    for (published, blame, is_failing) in [(a, Blame::Sender, false), (b, Blame::Receiver, true)] {
        let mut report = report(&f, published, 500).await;
        report.diagnostics.blame = blame;
        results::record(&f.store, &[report], SCHEDULE).await.unwrap();
        assert_eq!(f.find_webhook().await.stats.failing_since.is_some(), is_failing);
    }
}

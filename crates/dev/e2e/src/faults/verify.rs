//! Compares three records of a chaos test: the publishers', the receivers' and Cablegram's own history.

use std::collections::{HashMap, HashSet};
use std::fmt;
use std::ops::Range;
use std::time::Instant;

use serde_json::Value;

use super::endpoint::{Endpoint, Request};
use super::load::PublishLog;
use super::retry::with_retries;
use super::tables::{self, Attempt};
use crate::{Org, Webhook, text};

const PAGE_SIZE: usize = 100;
/// How many of a webhook's newest attempts are read through the API as well as from the table.
const ATTEMPTS_LISTED: usize = 1000;
const PROBLEMS_SHOWN: usize = 20;

/// Counted in deliveries: one for each event and webhook.
#[derive(Default)]
pub struct Report {
    pub events: usize,
    pub acknowledged: usize,
    /// Got a 200 at least once.
    pub delivered: usize,
    pub lost: usize,
    /// Requests for a delivery that had already got a 200.
    pub duplicated: usize,
    /// Every violated guarantee other than a loss.
    pub problems: Vec<String>,
}

impl Report {
    pub fn is_clean(&self) -> bool {
        self.lost == 0 && self.problems.is_empty()
    }

    /// Checks one delivery against what its receiver saw and the response status of each attempt in its history.
    fn check(
        &mut self,
        event: &str,
        requests: &[Request],
        responses: &[Option<u16>],
        fault_windows: &[Range<Instant>],
    ) {
        self.acknowledged += 1;
        let Some(first_success) = requests.iter().position(|request| request.status == 200) else {
            self.lost += 1;
            return;
        };
        self.delivered += 1;
        self.duplicated += requests.len() - first_success - 1;

        let recorded = |status| responses.iter().filter(|&&found| found == Some(status)).count();
        let responded = |status| requests.iter().filter(|request| request.status == status).count();
        let without_response = responses.iter().filter(|status| status.is_none()).count();
        let is_during_fault =
            |request: &&Request| fault_windows.iter().any(|time| time.contains(&request.at));
        let during_faults = requests.iter().filter(is_during_fault).count();

        if recorded(200) == 0 {
            self.problems.push(format!("{event} was delivered, but its history has no success"));
        }
        if recorded(200) > responded(200) || recorded(500) > responded(500) {
            self.problems
                .push(format!("{event} has responses in its history that were never sent"));
        }
        if requests.len() > responses.len() + during_faults {
            self.problems.push(format!(
                "{event} had a request, outside any fault window, that history lacks"
            ));
        }
        if responded(200) > 1 + during_faults + without_response {
            self.problems
                .push(format!("{event} was sent again, outside any fault window, after a success"));
        }
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(
            f,
            "acknowledged {:>8}  (deliveries of {} events)",
            self.acknowledged, self.events
        )?;
        writeln!(f, "delivered    {:>8}", self.delivered)?;
        writeln!(f, "lost         {:>8}", self.lost)?;
        writeln!(f, "duplicated   {:>8}", self.duplicated)?;
        write!(f, "problems     {:>8}", self.problems.len())?;
        self.problems.iter().take(PROBLEMS_SHOWN).try_for_each(|problem| write!(f, "\n  {problem}"))
    }
}

pub(super) async fn verify(
    published: PublishLog,
    org: &Org,
    sql: &tokio_postgres::Client,
    endpoints: &[Endpoint],
    fault_windows: &[Range<Instant>],
) -> Report {
    let events: HashSet<_> = published.acknowledged.iter().collect();
    let mut report = Report {
        events: events.len(),
        problems: published.unexpected_responses,
        ..Report::default()
    };
    for endpoint in endpoints {
        let history = tables::attempts(sql, &endpoint.webhook.id).await;
        report.problems.extend(compare_with_api(org, &endpoint.webhook, &history).await);

        let mut responses = HashMap::<_, Vec<_>>::new();
        for Attempt { event_id, response_status } in history {
            responses.entry(event_id).or_default().push(response_status);
        }
        let mut requests = endpoint.take_requests();
        for &event in &events {
            let (requests, responses) = (requests.remove(event), responses.remove(event));
            report.check(
                event,
                &requests.unwrap_or_default(),
                &responses.unwrap_or_default(),
                fault_windows,
            );
        }
        let unexpected = requests
            .keys()
            .map(|event| format!("{event} arrived, but was never acknowledged to a publisher"));
        report.problems.extend(unexpected);
    }
    report
}

/// Says how the API's account of a webhook differs from the table's, if it does.
async fn compare_with_api(org: &Org, webhook: &Webhook, history: &[Attempt]) -> Option<String> {
    let get = async |rest: &str| with_retries(|| org.get(&webhook.path(rest))).await.expect(200);
    let count = &get("").await["delivery_count"];
    if *count != history.len() {
        return Some(format!("a webhook counts {count} attempts, and has {}", history.len()));
    }
    let offsets = (0..ATTEMPTS_LISTED).step_by(PAGE_SIZE);
    for (offset, stored) in offsets.zip(history.chunks(PAGE_SIZE)) {
        let page = get(&format!("/deliveries?limit={PAGE_SIZE}&offset={offset}")).await;
        if Vec::from_iter(page["data"].as_array().unwrap().iter().map(listed_attempt)) != stored {
            return Some(format!("a webhook lists other attempts than it has, at offset {offset}"));
        }
    }
    None
}

fn listed_attempt(attempt: &Value) -> Attempt {
    Attempt {
        event_id: text(&attempt["event_id"]).to_owned(),
        response_status: attempt["response_status"].as_u64().map(|code| code.try_into().unwrap()),
    }
}

//! Compares three accounts of a drill: the publishers', the receivers' and Cablegram's own history.

use std::collections::{HashMap, HashSet};
use std::fmt;
use std::ops::Range;
use std::time::Instant;

use serde_json::Value;

use super::load::Tally;
use crate::{Received, Receiver, Webhook};

const PROBLEMS_SHOWN: usize = 20;

/// Counted in deliveries: one for each event and webhook.
#[derive(Default)]
pub struct Report {
    pub events: usize,
    pub acknowledged: usize,
    /// Answered with a 200 at least once.
    pub delivered: usize,
    pub lost: usize,
    /// Requests for a delivery that had been answered with a 200 before.
    pub duplicated: usize,
    /// Every broken promise but a loss.
    pub problems: Vec<String>,
}

impl Report {
    pub fn is_clean(&self) -> bool {
        self.lost == 0 && self.problems.is_empty()
    }

    /// Checks one delivery against what its receiver saw and what its history holds.
    fn check(
        &mut self,
        event: &str,
        requests: &[Received],
        attempts: &[Value],
        unsafe_times: &[Range<Instant>],
    ) {
        self.acknowledged += 1;
        let Some(first_success) = requests.iter().position(|request| status_for(request) == 200)
        else {
            self.lost += 1;
            return;
        };
        self.delivered += 1;
        self.duplicated += requests.len() - first_success - 1;

        let recorded =
            |status: u16| attempts.iter().filter(|a| a["response_status"] == status).count();
        let answered = |status: u16| requests.iter().filter(|r| status_for(r) == status).count();
        let unanswered =
            attempts.iter().filter(|attempt| attempt["response_status"].is_null()).count();
        let near_a_fault =
            |request: &&Received| unsafe_times.iter().any(|time| time.contains(&request.at));
        let excused = requests.iter().filter(near_a_fault).count();

        if recorded(200) == 0 {
            self.problems.push(format!("{event} was delivered, but its history has no success"));
        }
        if recorded(200) > answered(200) || recorded(500) > answered(500) {
            self.problems.push(format!("{event} has answers in its history that were never given"));
        }
        if requests.len() > attempts.len() + excused {
            self.problems
                .push(format!("{event} had a request, away from any fault, that history lacks"));
        }
        if answered(200) > 1 + excused + unanswered {
            self.problems
                .push(format!("{event} was sent again, away from any fault, after a success"));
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

/// A drill's receivers fail every tenth request, so that retries are always pending.
pub(super) fn status_for(request: &Received) -> u16 {
    if request.index % 10 == 9 { 500 } else { 200 }
}

pub(super) async fn audit(
    tally: Tally,
    endpoints: &[(Webhook, Receiver)],
    unsafe_times: &[Range<Instant>],
) -> Report {
    let events: HashSet<_> = tally.acknowledged.iter().collect();
    let mut report =
        Report { events: events.len(), problems: tally.surprises, ..Report::default() };
    for (webhook, receiver) in endpoints {
        let history = webhook.attempts().await;
        let count = &webhook.read().await["delivery_count"];
        if *count != history.len() {
            report
                .problems
                .push(format!("a webhook counts {count} attempts, and lists {}", history.len()));
        }

        let mut attempts = by_event(history, |attempt| attempt["event_id"].as_str().unwrap());
        let mut requests = by_event(receiver.requests(), Received::event_id);
        for &event in &events {
            let (requests, attempts) = (requests.remove(event), attempts.remove(event));
            report.check(
                event,
                &requests.unwrap_or_default(),
                &attempts.unwrap_or_default(),
                unsafe_times,
            );
        }
        let strays = requests
            .keys()
            .map(|event| format!("{event} arrived, but no publisher was told of it"));
        report.problems.extend(strays);
    }
    report
}

fn by_event<T>(items: Vec<T>, event_id: impl Fn(&T) -> &str) -> HashMap<String, Vec<T>> {
    let mut groups = HashMap::<_, Vec<T>>::new();
    for item in items {
        groups.entry(event_id(&item).to_owned()).or_default().push(item);
    }
    groups
}

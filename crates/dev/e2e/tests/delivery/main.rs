//! What receivers get from the real API and dispatcher, and what history says about it.
#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used)]

mod checks;
mod disabling;
mod egress;
mod gateways;
mod health;
mod jobs;
mod lanes;
mod lifecycle;
mod local_faults;
mod mail;
mod manual_retry;
mod matrix;
mod notices;
mod ordering;
mod outages;
mod overload;
mod pull;
mod rate_limit;
mod receivers;
mod recover;
mod recovery_progress;
mod requests;
mod responses;
mod retention;
mod retries;
mod routing;
mod scheduling;
mod sharing;
mod signing;
mod snapshots;
mod ssrf;
mod tls;
mod withdrawal;

use std::time::{SystemTime, UNIX_EPOCH};

use cablegram_dev_e2e::{App, Value};

/// An app whose failed deliveries wait as `schedule` says.
async fn app_with_retry_schedule(schedule: &str) -> App {
    App::builder().set("RETRY_SCHEDULE", schedule).start().await
}

/// A schedule that a test will not see the end of.
fn long_schedule(wait: &str) -> String {
    [wait; 500].join(",")
}

/// One field of each of a delivery's attempts, oldest first.
fn attempt_field(delivery: &Value, field: &str) -> Vec<Value> {
    let mut attempts = delivery["attempts"].as_array().unwrap().clone();
    attempts.sort_by_key(|attempt| attempt["attempt_number"].as_u64());
    attempts.iter().map(|attempt| attempt[field].clone()).collect()
}

fn sorted(mut ids: Vec<String>) -> Vec<String> {
    ids.sort();
    ids
}

/// Epoch seconds.
fn now() -> u64 {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs()
}

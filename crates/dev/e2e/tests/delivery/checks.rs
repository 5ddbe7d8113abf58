//! Assertions on attempts that several groups of tests share.

use std::collections::BTreeMap;

use cablegram_dev_e2e::*;

pub const HOST: &str = "hooks.example.test";
/// What a receiver offers by ALPN to get each version of HTTP.
pub const EACH_PROTOCOL: [&[&str]; 2] = [&["http/1.1"], &["h2"]];

/// An app in which each delivery gets one attempt while the test waits, and a busy machine times
/// none out. Any of loopback is allowed.
pub fn without_retries() -> AppBuilder {
    let builder = App::builder().set("RETRY_SCHEDULE", "1h").set("ATTEMPT_TIMEOUT", "60s");
    builder.set("ALLOWED_SUBNETS", "127.0.0.0/8,::1/128")
}

/// Sends one event to a new org's webhook at `url`, and returns its first attempt.
pub async fn first_attempt(app: &App, url: &str) -> Value {
    first_attempt_with(app, json!({"url": url})).await
}

pub async fn first_attempt_with(app: &App, webhook_fields: Value) -> Value {
    let org = app.org().await;
    org.webhook_with(webhook_fields).await;
    next_attempt(&org).await
}

/// Sends an event to the org's only webhook, and returns its first attempt.
pub async fn next_attempt(org: &Org) -> Value {
    let delivery = org.wait_for_attempts(&org.publish(json!({})).await, 1).await;
    let attempts = delivery["attempts"].as_array().unwrap();
    attempts.iter().find(|attempt| attempt["attempt_number"] == 1).unwrap().clone()
}

/// `data` for an event of 900 KB, far more than one write to a socket takes.
pub fn large_data() -> Value {
    json!({"text": "x".repeat(900_000)})
}

#[track_caller]
pub fn assert_succeeded(attempt: &Value) {
    assert_eq!(attempt["succeeded"], true, "{attempt}");
}

/// Asserts that the attempt's error holds `words`, and nothing of a library's debug text.
#[track_caller]
pub fn assert_error_says(attempt: &Value, words: &str) {
    assert_eq!(attempt["succeeded"], false, "{attempt}");
    let error = attempt["error"].as_str().unwrap_or_else(|| panic!("no error in {attempt}"));
    assert!(error.contains(words), "{error:?} lacks {words:?}");
    let has_variant_name = error.split(|c: char| !c.is_ascii_alphanumeric()).any(is_camel_case);
    assert!(!has_variant_name && !error.contains("os error"), "{error:?} holds debug text");
}

fn is_camel_case(word: &str) -> bool {
    let starts_a_word = |pair: &[u8]| pair[0].is_ascii_uppercase() && pair[1].is_ascii_lowercase();
    let mut pairs = word.as_bytes().windows(2);
    word != "ChaCha20" && pairs.next().is_some_and(starts_a_word) && pairs.any(starts_a_word)
}

/// Waits until the webhook has had `count` attempts, and asserts that they all succeeded.
pub async fn assert_no_attempt_fails(org: &Org, webhook: &Webhook, count: usize) -> Vec<Value> {
    let page = webhook.path("/deliveries?limit=1&offset=1000000");
    let total = async || org.get(&page).await.expect(200)["total"].as_u64().unwrap() as usize;
    // Failures slow a lane down, and they say more than the wait's own timeout would.
    poll(WAIT_TIMEOUT, async || (total().await >= count).then_some(())).await;

    let attempts = webhook.attempts().await;
    let mut failures = BTreeMap::<String, usize>::new();
    for attempt in attempts.iter().filter(|attempt| attempt["succeeded"] != true) {
        let cause = format!("status {}, error {}", attempt["response_status"], attempt["error"]);
        *failures.entry(cause).or_default() += 1;
    }
    assert!(failures.is_empty(), "of {} attempts, these failed: {failures:#?}", attempts.len());
    assert_eq!(attempts.len(), count);
    attempts
}

#[track_caller]
pub fn assert_each_arrived_once(arrived: &[String], events: &[String]) {
    let mut counts: BTreeMap<_, _> = events.iter().map(|event| (event, 0)).collect();
    for event in arrived {
        *counts.get_mut(event).unwrap_or_else(|| panic!("{event:?} was never published")) += 1;
    }
    counts.retain(|_, count| *count != 1);
    assert!(counts.is_empty(), "these events did not arrive once: {counts:?}");
}

//! Each kind of noisy neighbour: what it sets up, and which calls it then repeats.

use std::time::Duration;

use anyhow::{Context, Result};
use serde_json::{Value, json};

use crate::database::Database;
use crate::environment::Environment;
use crate::harness::wait_for_zero;
use crate::measure::seed;
use crate::noisy_org::{Call, NoisyOrg};
use crate::payload::{self, KIB};
use crate::receiver::SECRET;
use crate::senders::cablegram::{self, NEIGHBOUR_TYPE};

const LARGE_EVENT: usize = 1_000_000;
const SLOW_RESPONSE_TIME: Duration = Duration::from_secs(4);

#[derive(Clone, Copy)]
pub enum Noise {
    HangingFanOut,
    SlowFanOut,
    Filters,
    HistoryPages,
    Searches,
    LongPolls,
    LargePublishes,
    ManyWebhooks,
}

impl Noise {
    /// Returns one call for each of the org's clients.
    pub async fn set_up(
        self,
        env: &Environment<'_>,
        org: &mut NoisyOrg,
        database: &Database,
    ) -> Result<Vec<Call>> {
        match self {
            Self::HangingFanOut => large_fan_out(env, org, &org.sink.hanging_url(), 72).await,
            Self::SlowFanOut => {
                large_fan_out(env, org, &org.sink.url(SLOW_RESPONSE_TIME), 150).await
            }
            Self::Filters => filters(env, org).await,
            Self::HistoryPages => history_pages(env, org).await,
            Self::Searches => searches(env, org, database).await,
            Self::LongPolls => long_polls(env, org).await,
            Self::LargePublishes => large_publishes(env, org).await,
            Self::ManyWebhooks => many_webhooks(env, org).await,
        }
    }
}

async fn large_fan_out(
    env: &Environment<'_>,
    org: &mut NoisyOrg,
    url: &str,
    webhooks: usize,
) -> Result<Vec<Call>> {
    org.add_webhooks(env, &vec![webhook(url); webhooks]).await?;
    Ok(vec![publish(&payload::order(LARGE_EVENT)).every(SLOW_RESPONSE_TIME)])
}

/// No id matches, so no comparison can be skipped. The smaller events stay under a limit on
/// filter work that the largest may exceed.
async fn filters(env: &Environment<'_>, org: &mut NoisyOrg) -> Result<Vec<Call>> {
    const WEBHOOKS: usize = 300;
    const LIST_LENGTH: usize = 250;
    let ids =
        |first: usize, count| Vec::from_iter((first..).take(count).map(|n| format!("id_{n}")));
    let filtered = |index| {
        let mut webhook = healthy_webhook(org);
        let list = ids(200_000 + index * LIST_LENGTH, LIST_LENGTH);
        webhook["filter"] = json!({"data": {"ids": {"$in": list}}});
        webhook
    };
    org.add_webhooks(env, &Vec::from_iter((0..WEBHOOKS).map(filtered))).await?;
    let event = |count| publish(&json!({"ids": ids(100_000, count)}).to_string());
    Ok([10_000, 10_000, 1000, 100].map(event).into())
}

async fn history_pages(env: &Environment<'_>, org: &mut NoisyOrg) -> Result<Vec<Call>> {
    const PAGE_SIZE: u64 = 100;
    org.add_webhooks(env, &[healthy_webhook(org)]).await?;
    let event = cablegram::event(NEIGHBOUR_TYPE, &payload::order(LARGE_EVENT)).parse()?;
    for _ in 0..PAGE_SIZE {
        org.post_with_retries("/v1/events", &event).await?;
    }
    let path = format!("/v1/webhooks/{}", org.webhook_ids[0]);
    let unrecorded = async || {
        let attempts = org.client.get(&path).await?["delivery_count"].as_u64();
        Ok(PAGE_SIZE.saturating_sub(attempts.context("no `delivery_count`")?))
    };
    wait_for_zero("large events were never sent", Duration::from_millis(50), unrecorded).await?;
    Ok(vec![Call::get(format!("{path}/deliveries?limit={PAGE_SIZE}")); 4])
}

/// Every delivery has failed, so a search for successes can never fill its page.
async fn searches(
    env: &Environment<'_>,
    org: &mut NoisyOrg,
    database: &Database,
) -> Result<Vec<Call>> {
    org.add_webhooks(env, &[healthy_webhook(org)]).await?;
    seed::history(database, env.options.search_size, 1).await?;
    Ok(vec![Call::get("/v1/events?status=succeeded"); 16])
}

async fn long_polls(env: &Environment<'_>, org: &mut NoisyOrg) -> Result<Vec<Call>> {
    let pull_webhook = json!({"pull": true, "events": [NEIGHBOUR_TYPE], "secret": SECRET});
    org.add_webhooks(env, &vec![pull_webhook; 200]).await?;
    let poll = |id| Call::post(format!("/v1/webhooks/{id}/pull"), json!({"wait": 30}).to_string());
    Ok(org.webhook_ids.iter().map(poll).collect())
}

async fn large_publishes(env: &Environment<'_>, org: &mut NoisyOrg) -> Result<Vec<Call>> {
    org.add_webhooks(env, &[healthy_webhook(org)]).await?;
    Ok(vec![publish(&payload::order(LARGE_EVENT)); 64])
}

async fn many_webhooks(env: &Environment<'_>, org: &mut NoisyOrg) -> Result<Vec<Call>> {
    let mut webhooks = vec![healthy_webhook(org); 300];
    webhooks.extend(vec![webhook(&org.sink.hanging_url()); 500]);
    // The benchmark's name server never gives these an address.
    webhooks.extend((0..200).map(|n| webhook(&format!("https://hanging-{n}.test/"))));
    org.add_webhooks(env, &webhooks).await?;
    Ok(vec![publish(&payload::order(KIB)).every(Duration::from_millis(100))])
}

fn healthy_webhook(org: &NoisyOrg) -> Value {
    webhook(&org.sink.url(Duration::ZERO))
}

fn webhook(url: &str) -> Value {
    cablegram::webhook(url, NEIGHBOUR_TYPE)
}

fn publish(data: &str) -> Call {
    Call::post("/v1/events", cablegram::event(NEIGHBOUR_TYPE, data))
}

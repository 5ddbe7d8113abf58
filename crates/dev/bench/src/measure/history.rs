//! Whether a long history slows delivering, or reading the first page of a list.

use anyhow::{Result, ensure};
use serde_json::Value;
use tokio::time::Instant;

use super::fixture::{self, Fixture};
use super::seed;
use crate::environment::Environment;
use crate::figure::{self, Figure, median};
use crate::harness::Harness;
use crate::load::Pace;
use crate::payload::KIB;
use crate::receiver::Behaviour;
use crate::senders::Sender;
use crate::senders::cablegram::NEIGHBOUR_TYPE;
use crate::senders::client::Client;

/// The history is spread over this many webhooks, the measured one among them.
const WEBHOOKS: usize = 4;
const FAILING_ONE_IN: i64 = 100;
const READS_OF_EACH_LIST: usize = 7;
const LISTS: [&str; 12] = [
    "/v1/webhooks",
    "/v1/webhooks/{id}/deliveries",
    "/v1/events",
    "/v1/events?event_type=Order.Shipped",
    "/v1/events?webhook_id={id}",
    "/v1/events?status=succeeded",
    "/v1/events?status=exhausted",
    "/v1/webhook-events",
    "/v1/deliveries",
    "/v1/deliveries?status=dead",
    "/api/v2/webhooks",
    "/api/v2/webhooks/{id}/deliveries",
];

pub async fn measure(env: &Environment<'_>) -> Result<Vec<Figure>> {
    let fixture = Fixture::new(env).await?;
    let mut webhooks = vec![fixture.measured_webhook()];
    webhooks.resize(WEBHOOKS, fixture.neighbour(Behaviour::Immediate, NEIGHBOUR_TYPE));
    let org = fixture.operator.create_org(&webhooks).await?;
    env.log(&format!("  seeding {} attempts", env.options.history_size));
    let events = env.options.history_size / WEBHOOKS as i64;
    seed::history(&fixture.deployment.database, events, FAILING_ONE_IN).await?;

    let mut pages = Vec::new();
    for list in LISTS {
        let path = list.replace("{id}", &org.webhook_ids[0]);
        let has_items = |page: &Value| page["data"][0].is_object() || page["items"][0].is_object();
        let time = first_page_ms(&org.client, &path, has_items).await?;
        pages.push(Figure::new(figure::first_page(list), time));
    }

    let full = fixture.into_harness(&[org], KIB);
    let (mut full_rates, mut empty_rates) = (Vec::new(), Vec::new());
    for _ in 0..env.options.runs {
        let empty = fixture::plain(env, Sender::Cablegram, 1).await?;
        empty_rates.push(rate(env, &empty).await?);
        empty.finish(env).await?;
        full_rates.push(rate(env, &full).await?);
        // Otherwise autovacuum would do it during the next run on an empty database.
        full.deployment.database.sql.batch_execute("VACUUM queue").await?;
    }
    full.finish(env).await?;

    let (full, empty) = (median(&full_rates), median(&empty_rates));
    let mut figures = vec![
        Figure::new(figure::RATE, full),
        Figure::new("on an empty database", empty),
        Figure::new(figure::FULL_TO_EMPTY_RATE, 100.0 * full / empty),
    ];
    figures.extend(pages);
    Ok(figures)
}

async fn rate(env: &Environment<'_>, harness: &Harness) -> Result<f64> {
    let pace = Pace::FullRate { max_pending: env.options.max_lead };
    harness.warm_up(pace).await?;
    Ok(harness.run(pace, env.options.run_duration()).await?.rate())
}

/// The median of several reads, each of which must give a page that `is_right`.
pub(super) async fn first_page_ms(
    client: &Client,
    path: &str,
    is_right: impl Fn(&Value) -> bool,
) -> Result<f64> {
    let mut times = Vec::new();
    for _ in 0..READS_OF_EACH_LIST {
        let start = Instant::now();
        let page = client.get(path).await?;
        times.push(start.elapsed().as_secs_f64() * 1000.0);
        ensure!(is_right(&page), "{path} did not give the expected items: {page}");
    }
    Ok(median(&times))
}

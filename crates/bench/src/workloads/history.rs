//! Whether a long history slows delivering, or reading the newest of it.

use anyhow::{Result, ensure};
use futures_util::future::try_join_all;
use tokio::time::Instant;

use super::setups::{self, Stage};
use crate::database::Database;
use crate::lab::Lab;
use crate::load::Pace;
use crate::payload::KIB;
use crate::receiver::Manner;
use crate::report::{Figure, median, names};
use crate::rig::Rig;
use crate::senders::Sender;
use crate::senders::cablegram::NEIGHBOUR_TYPE;
use crate::senders::client::Client;

/// The history is spread over this many webhooks, the measured one among them.
const WEBHOOKS: usize = 4;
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

pub async fn measure(lab: &Lab) -> Result<Vec<Figure>> {
    let stage = Stage::new(lab).await?;
    let mut webhooks = vec![stage.measured_webhook()];
    webhooks.resize(WEBHOOKS, stage.neighbour(Manner::Prompt, NEIGHBOUR_TYPE));
    let org = stage.operator.create_org(&webhooks).await?;
    lab.say(&format!("  seeding {} attempts", lab.options.history_size));
    seed(&stage.deployment.database, lab.options.history_size / WEBHOOKS as i64).await?;

    let mut pages = Vec::new();
    for list in LISTS {
        let path = list.replace("{id}", &org.webhook_ids[0]);
        pages.push(Figure::new(names::first_page(list), first_page_ms(&org.client, &path).await?));
    }

    let full = stage.aimed_at(&[org], KIB);
    let (mut full_rates, mut empty_rates) = (Vec::new(), Vec::new());
    for _ in 0..lab.options.runs {
        let empty = setups::plain(lab, Sender::Cablegram, 1).await?;
        empty_rates.push(rate(lab, &empty).await?);
        empty.finish(lab).await?;
        full_rates.push(rate(lab, &full).await?);
        // Or autovacuum would do it during the next run on an empty database.
        full.deployment.database.sql.batch_execute("VACUUM queue").await?;
    }
    full.finish(lab).await?;

    let (full, empty) = (median(&full_rates), median(&empty_rates));
    let mut figures = vec![
        Figure::new(names::RATE, full),
        Figure::new("on an empty database", empty),
        Figure::new(names::SHARE_OF_EMPTY, 100.0 * full / empty),
    ];
    figures.extend(pages);
    Ok(figures)
}

async fn seed(database: &Database, events: i64) -> Result<()> {
    database.sql.batch_execute(include_str!("history.sql")).await?;
    let fill = async |table| {
        let sql = database.another_connection().await?;
        anyhow::Ok(sql.execute(&format!("SELECT seed.{table}($1)"), &[&events]).await?)
    };
    try_join_all(["events", "deliveries", "attempts"].map(fill)).await?;
    database.tidy().await
}

async fn rate(lab: &Lab, rig: &Rig) -> Result<f64> {
    let pace = Pace::Full { max_lead: lab.options.max_lead };
    rig.warm_up(pace).await?;
    Ok(rig.run(pace, lab.options.one_run()).await?.rate())
}

async fn first_page_ms(client: &Client, path: &str) -> Result<f64> {
    let mut times = Vec::new();
    for _ in 0..READS_OF_EACH_LIST {
        let start = Instant::now();
        let page = client.get(path).await?;
        times.push(start.elapsed().as_secs_f64() * 1000.0);
        ensure!(page["data"][0].is_object() || page["items"][0].is_object(), "{path} is empty");
    }
    Ok(median(&times))
}

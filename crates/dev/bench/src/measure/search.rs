//! How long a search takes among many events of one org.

use anyhow::Result;
use serde_json::{Value, json};

use super::fixture::Fixture;
use super::history::first_page_ms;
use crate::environment::Environment;
use crate::figure::{self, Figure};

/// Each query, and how many events its first page must hold.
const SEARCHES: [(&str, usize); 9] = [
    ("resource_id=42", 4),
    ("resource_type=order&resource_id=42", 4),
    ("resource_id=none", 0),
    ("resource_type=order", 20),
    ("resource_type=dispute", 1),
    ("event_type=Order.*", 20),
    ("event_type=Dispute.*", 1),
    ("event_type=*.Shipped", 20),
    ("event_type=Order.*&resource_id=42", 4),
];

pub async fn measure(env: &Environment<'_>) -> Result<Vec<Figure>> {
    let Fixture { deployment, operator, .. } = Fixture::new(env).await?;
    operator.put_event_type("Dispute.Opened", json!({})).await?;
    let org = operator.create_org(&[]).await?;
    env.log(&format!("  seeding {} events", env.options.history_size));
    super::seed::resources(&deployment.database, &org.id, env.options.history_size).await?;

    let mut figures = Vec::new();
    for (query, expected) in SEARCHES {
        let path = format!("/v1/events?{query}");
        let has_all = |page: &Value| page["data"].as_array().map_or(0, Vec::len) == expected;
        let time = first_page_ms(&org.client, &format!("{path}&limit=20"), has_all).await?;
        figures.push(Figure::new(figure::first_page(&path), time));
    }
    deployment.stop(env.servers).await?;
    Ok(figures)
}

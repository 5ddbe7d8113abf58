//! How long a search takes among many events of one org.

use anyhow::{Result, ensure};
use tokio::time::Instant;

use super::fixture::Fixture;
use crate::environment::Environment;
use crate::figure::{self, Figure, median};

const READS_OF_EACH: usize = 7;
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
    operator.put_event_type("Dispute.Opened", serde_json::json!({})).await?;
    let org = operator.create_org(&[]).await?;
    env.log(&format!("  seeding {} events", env.options.history_size));
    super::seed::resources(&deployment.database, &org.id, env.options.history_size).await?;

    let mut figures = Vec::new();
    for (query, expected) in SEARCHES {
        let (path, mut times) = (format!("/v1/events?{query}"), Vec::new());
        for _ in 0..READS_OF_EACH {
            let start = Instant::now();
            let page = org.client.get(&format!("{path}&limit=20")).await?;
            times.push(start.elapsed().as_secs_f64() * 1000.0);
            let found = page["data"].as_array().map_or(0, Vec::len);
            ensure!(found == expected, "{path} found {found} events");
        }
        figures.push(Figure::new(figure::first_page(&path), median(&times)));
    }
    deployment.stop(env.servers).await?;
    Ok(figures)
}

//! A user's own database with an outbox table, and relays that read it.

use tokio_postgres::Client;

use crate::{App, EVENT_TYPE, Environment, Program, Service, command, json, run, text, until};

pub struct Outbox {
    pub sql: Client,
    /// Its settings are those of the relays, and its database holds the table.
    pub env: Environment,
}

impl Outbox {
    /// Creates the table as a user would. Relays get a key that can only publish.
    pub async fn new(app: &App) -> Self {
        let key = json!({"name": "Relay", "scopes": ["events:publish"]});
        let key = app.operator.post("/v1/operator-keys", key).await.expect(201);
        let mut env = Environment::new().await;
        env.set("URL", app.url());
        env.set("OPERATOR_KEY", text(&key["key"]));
        env.set("RELAY_SOURCE", env.database_url.clone());

        let schema = run(command("cablegram").args(["relay", "--print-schema"])).await.success();
        let sql = env.sql().await;
        sql.batch_execute(&schema.stdout).await.unwrap();
        Self { sql, env }
    }

    pub async fn relay(&self) -> Service {
        self.env.start(Program::Relay).await
    }

    /// Commits a row with the data `{"n": …}` for each number.
    pub async fn insert(&self, org: &str, numbers: impl IntoIterator<Item = i32>) {
        Self::insert_on(&self.sql, org, numbers).await;
    }

    pub async fn insert_on(sql: &Client, org: &str, numbers: impl IntoIterator<Item = i32>) {
        let insert = "INSERT INTO webhook_outbox (org, event_type, data)
                      SELECT $1, $2, json_build_object('n', n) FROM unnest($3::int[]) n";
        sql.execute(insert, &[&org, &EVENT_TYPE, &Vec::from_iter(numbers)]).await.unwrap();
    }

    /// The rows that meet an SQL condition.
    pub async fn count(&self, condition: &str) -> i64 {
        let query = format!("SELECT count(*) FROM webhook_outbox WHERE {condition}");
        self.sql.query_one(&query, &[]).await.unwrap().get(0)
    }

    /// Waits until every row is gone or set aside.
    pub async fn drained(&self) {
        until("the outbox to drain", async || self.count("refusal IS NULL").await == 0).await;
    }
}

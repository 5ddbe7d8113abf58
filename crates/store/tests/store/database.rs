//! A database for one test.

use std::time::Duration;

use cablegram_dev_servers::{Options, Postgres};
use cablegram_store::Store;
use serde_json::Value;
use tokio::sync::OnceCell;
use tokio_postgres::{Client, NoTls};
use url::Url;

mod embedded {
    refinery::embed_migrations!("../../migrations");
}

/// Dropped with its data, and with the role of the same name if the test created one.
pub struct Database {
    pub store: Store,
    pub name: String,
    pub url: Url,
    client: Client,
    server_url: String,
}

impl Database {
    pub async fn migrated() -> Self {
        let database = Self::empty().await;
        database.store.migrate().await.unwrap();
        database
    }

    /// With the schema of release 0.1.0.
    pub async fn as_first_released() -> Self {
        let mut database = Self::empty().await;
        let runner = embedded::migrations::runner().set_target(refinery::Target::Version(4));
        runner.run_async(&mut database.client).await.unwrap();
        database
    }

    pub async fn empty() -> Self {
        let server_url = server_url().await;
        let name = format!("cablegram_test_{:016x}", rand::random::<u64>());
        let create = format!("CREATE DATABASE {name}");
        connect(&server_url).await.batch_execute(&create).await.unwrap();
        let mut url = Url::parse(&server_url).unwrap();
        url.set_path(&name);
        Self { store: store_at(&url), client: connect(url.as_str()).await, name, url, server_url }
    }

    pub async fn execute(&self, script: &str) {
        self.client.batch_execute(script).await.unwrap();
    }

    /// The rows of `query` as a JSON array of objects, read without the code under test.
    pub async fn json(&self, query: &str) -> Value {
        let query = format!("SELECT coalesce(jsonb_agg(found), '[]') FROM ({query}) found");
        self.client.query_one(&query, &[]).await.unwrap().get(0)
    }

    /// How many rows and index entries `work` reads, on the store that it is given.
    pub async fn rows_read(&self, work: impl AsyncFnOnce(Store)) -> u64 {
        let total = async || {
            self.execute("SELECT pg_stat_force_next_flush()").await;
            let sum = "SELECT (SELECT sum(seq_tup_read) FROM pg_stat_user_tables)
                            + (SELECT sum(idx_tup_read) FROM pg_stat_user_indexes) AS total";
            self.json(sum).await[0]["total"].as_u64().unwrap()
        };
        let mut url = self.url.clone();
        url.query_pairs_mut().append_pair("application_name", &self.name);
        let before = total().await;
        work(store_at(&url)).await;
        // A session reports its figures as it ends.
        let sessions = format!("pg_stat_activity WHERE application_name = '{}'", self.name);
        let all_ended = async {
            while self.count(&sessions).await > 0 {
                tokio::time::sleep(Duration::from_millis(10)).await;
            }
        };
        tokio::time::timeout(Duration::from_secs(60), all_ended).await.unwrap();
        total().await - before
    }

    pub async fn count(&self, rows: &str) -> usize {
        self.json(&format!("SELECT FROM {rows}")).await.as_array().unwrap().len()
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        let Self { name, server_url, .. } = self;
        let clean_up = async {
            let admin = connect(server_url).await;
            admin.batch_execute(&format!("DROP DATABASE {name} WITH (FORCE)")).await.unwrap();
            admin.batch_execute(&format!("DROP ROLE IF EXISTS {name}")).await.unwrap();
        };
        // On a thread of its own, as a runtime cannot be started within the test's.
        std::thread::scope(|scope| {
            scope.spawn(|| tokio::runtime::Runtime::new().unwrap().block_on(clean_up));
        });
    }
}

pub fn store_at(url: &Url) -> Store {
    Store::connect(url.as_str(), 2, Duration::from_secs(60)).unwrap()
}

/// The server that the environment names, or else this process's own.
async fn server_url() -> String {
    static OWN_SERVER: OnceCell<Postgres> = OnceCell::const_new();
    let start = || async { Postgres::start(Options::temporary()).await.unwrap() };
    match std::env::var("CABLEGRAM_TEST_DATABASE_URL") {
        Ok(url) => url,
        Err(_) => OWN_SERVER.get_or_init(start).await.url(),
    }
}

pub async fn connect(url: &str) -> Client {
    let (client, connection) = tokio_postgres::connect(url, NoTls).await.unwrap();
    tokio::spawn(connection);
    client
}

//! Checks that the fixture fills the schema, so that it cannot fall behind the migrations: every
//! column of the release, and every table added since.

use std::pin::pin;
use std::time::Duration;

use tokio_postgres::{Client, Row};

const SAMPLE_INTERVAL: Duration = Duration::from_millis(100);

const COLUMNS: &str = "
    SELECT table_name::text, column_name::text, coalesce(column_default, 'NULL') AS default_value
    FROM information_schema.columns JOIN information_schema.tables USING (table_schema, table_name)
    WHERE table_schema = current_schema() AND table_type = 'BASE TABLE'
    ORDER BY table_name, ordinal_position";

const TABLES: &str = "SELECT tablename::text FROM pg_tables WHERE schemaname = current_schema()";

pub struct Coverage {
    sql: Client,
    pub total: usize,
    unfilled: Vec<Target>,
}

/// A table or a column.
struct Target {
    name: String,
    /// A query that returns a row once it is filled.
    query: String,
}

pub async fn tables(sql: &Client) -> Vec<String> {
    sql.query(TABLES, &[]).await.unwrap().iter().map(|row| row.get("tablename")).collect()
}

impl Coverage {
    /// A column is filled once a row holds neither null nor the default there.
    pub async fn of_columns(sql: Client) -> Self {
        let target = |row: &Row| {
            let [table, column, default]: [&str; 3] =
                ["table_name", "column_name", "default_value"].map(|name| row.get(name));
            Target {
                name: format!("the column {table}.{column}"),
                query: format!(
                    r#"SELECT FROM "{table}"
                       WHERE "{column}" IS NOT NULL AND "{column}" IS DISTINCT FROM {default}"#
                ),
            }
        };
        let unfilled: Vec<_> = sql.query(COLUMNS, &[]).await.unwrap().iter().map(target).collect();
        assert!(!unfilled.is_empty(), "the database has no tables");
        Self { sql, total: unfilled.len(), unfilled }
    }

    /// A table is filled once it has a row.
    pub async fn of_added_tables(sql: Client, old_tables: &[String]) -> Self {
        let added = tables(&sql).await.into_iter().filter(|table| !old_tables.contains(table));
        let target = |table| Target {
            name: format!("the table {table}"),
            query: format!(r#"SELECT FROM "{table}""#),
        };
        let unfilled: Vec<_> = added.map(target).collect();
        Self { sql, total: unfilled.len(), unfilled }
    }

    /// Samples the database while `work` runs and once after it, as some values are short-lived.
    pub async fn watch<T>(&mut self, work: impl Future<Output = T>) -> T {
        let mut work = pin!(work);
        let keep_sampling = async {
            loop {
                self.sample().await;
                tokio::time::sleep(SAMPLE_INTERVAL).await;
            }
        };
        let output = tokio::select! {
            output = &mut work => output,
            never = keep_sampling => never,
        };
        self.sample().await;
        output
    }

    pub fn problems(&self) -> Vec<String> {
        let problem =
            |target: &Target| format!("{} was never filled: extend the fixture", target.name);
        self.unfilled.iter().map(problem).collect()
    }

    async fn sample(&mut self) {
        let tests = self.unfilled.iter().map(|target| format!("EXISTS ({})", target.query));
        let query = format!("SELECT ARRAY[{}]::boolean[]", Vec::from_iter(tests).join(", "));
        let filled: Vec<bool> = self.sql.query_one(&query, &[]).await.unwrap().get(0);
        let targets = std::mem::take(&mut self.unfilled).into_iter().zip(filled);
        self.unfilled = targets.filter(|(_, filled)| !filled).map(|(target, _)| target).collect();
    }
}

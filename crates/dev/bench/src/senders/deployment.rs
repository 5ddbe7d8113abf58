//! A running sender, as the rest of the benchmark sees it.

use std::net::SocketAddr;

use anyhow::Result;

use super::program::Program;
use crate::database::Database;
use crate::receiver::MEASURED_URLS;
use crate::servers::Servers;
use crate::usage::ProcessGroup;

/// A sender's programs, running on their own database.
pub struct Deployment {
    pub api: SocketAddr,
    pub database: Database,
    /// The sender's own processes.
    pub services: Vec<ProcessGroup>,
    pub broker: ProcessGroup,
    /// History then holds fewer attempts than the receiver had requests.
    pub deletes_history: bool,
    pub(super) programs: Vec<Program>,
    /// Counts the attempts at the webhooks whose URL is `LIKE $1`.
    pub(super) count_attempts_sql: &'static str,
}

impl Deployment {
    pub async fn recorded_attempts(&self) -> Result<u64> {
        let row = self.database.sql.query_one(self.count_attempts_sql, &[&MEASURED_URLS]).await?;
        Ok(row.try_get::<_, i64>(0)?.try_into()?)
    }

    pub async fn stop(self, servers: &Servers) -> Result<()> {
        for mut program in self.programs {
            program.check_running()?;
        }
        servers.drop_database(self.database).await
    }
}

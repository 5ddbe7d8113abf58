//! The webhook senders that can be measured, and what a running one looks like from outside.

pub mod cablegram;
pub mod client;
mod program;
pub mod svix;

use std::net::SocketAddr;

use anyhow::Result;
use serde::Serialize;

use self::program::Program;
use crate::database::Database;
use crate::lab::Lab;
use crate::receiver::MEASURED_URLS;
use crate::usage::Group;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, strum::Display)]
pub enum Sender {
    Cablegram,
    Svix,
}

/// A sender's programs, running on a database of their own.
pub struct Deployment {
    pub api: SocketAddr,
    pub database: Database,
    /// The sender's own processes.
    pub services: Vec<Group>,
    pub broker: Group,
    programs: Vec<Program>,
    /// Counts the attempts at the webhooks whose URL is `LIKE $1`.
    count_attempts_sql: &'static str,
}

impl Deployment {
    pub async fn recorded_attempts(&self) -> Result<u64> {
        let row = self.database.sql.query_one(self.count_attempts_sql, &[&MEASURED_URLS]).await?;
        Ok(row.try_get::<_, i64>(0)?.try_into()?)
    }

    pub async fn stop(self, lab: &Lab) -> Result<()> {
        for mut program in self.programs {
            program.check_running()?;
        }
        lab.drop_database(self.database).await
    }
}

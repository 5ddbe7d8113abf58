//! Mails orgs their notices. All that wait for one org go in one message.

mod message;
mod pace;

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context as _, Result};
use cablegram_platform::mailer::{MailError, Mailer};
use cablegram_platform::metrics::{self, MailOutcome};
use cablegram_store::mail::{self, MailNotice, Recipient};
use chrono::Utc;
use futures_util::future::join_all;
use tokio::sync::Mutex;
use tokio::task::JoinHandle;
use tokio::time::{Instant, sleep};

use self::pace::Pace;
use super::repeat::Next;
use crate::context::Context;

/// Mail servers limit the sessions of one client, often to ten.
const MAX_SESSIONS: usize = 4;
/// As many as an org may have webhooks.
const NOTICES_PER_MESSAGE: i64 = 1000;
/// With time to spare for the database.
const LEASE: Duration = Mailer::MAX_TIME.saturating_add(Duration::from_secs(45));

/// The messages that are being sent. Each has a task of its own, so a slow one delays no other. A
/// shutdown waits for those tasks: to cut one short could send its message twice.
#[derive(Default)]
pub struct Sessions(Mutex<Vec<JoinHandle<Result<()>>>>);

impl Sessions {
    /// Starts as many as there is room for, and fails if one has failed since the last step.
    pub async fn step(&self, context: &Arc<Context>) -> Result<Next> {
        if context.mailer.is_none() {
            return Ok(Next::Idle);
        }
        let mut sessions = self.0.lock().await;
        let (pace, lease_ends) =
            (Pace::new(context.settings.disable_after), Instant::now() + LEASE);
        let room = MAX_SESSIONS - sessions.iter().filter(|it| !it.is_finished()).count();
        let orgs = mail::claim(&context.store, pace.gathering, LEASE, room as i64).await?;
        let ended = Vec::from_iter(sessions.extract_if(.., |session| session.is_finished()));
        for org in orgs {
            let session = serve(Arc::clone(context), pace, org, lease_ends);
            sessions.push(context.tasks_to_finish.spawn(session));
        }
        join_all(ended).await.into_iter().try_for_each(|result| result?)?;
        Ok(if sessions.is_empty() { Next::Idle } else { Next::Blocked })
    }
}

async fn serve(
    context: Arc<Context>,
    pace: Pace,
    org: Recipient,
    lease_ends: Instant,
) -> Result<()> {
    let mailer = context.mailer.as_ref().context("mail is not set up")?;
    let notices = mail::notices(&context.store, org.org_id, NOTICES_PER_MESSAGE).await?;
    let current: Vec<_> = notices.iter().filter(|notice| !notice.is_outdated).collect();
    let release = async |done: &[MailNotice], (schedule, wait)| loop {
        match mail::release(&context.store, org.org_id, done, &schedule, wait).await {
            // Once the lease has ended, the message would be sent again.
            Err(error) if error.is_outage() && Instant::now() < lease_ends => {
                tracing::warn!(%error, "cannot record a message yet");
                sleep(Duration::from_secs(1)).await;
            }
            released => break released,
        }
    };
    let Some(address) = org.address.as_ref().filter(|_| !current.is_empty()) else {
        return Ok(release(&notices, (org.schedule.clone(), Duration::ZERO)).await?);
    };

    let message = message::compose(&context.settings, &org.name, &current);
    let sent = mailer.send(address, &message).await;
    let (outcome, done, next) = match &sent {
        Ok(()) => (MailOutcome::Sent, &notices[..], pace.after_message(&org.schedule, Utc::now())),
        Err(MailError::Refused(_)) => {
            (MailOutcome::Refused, &notices[..], pace.after_message(&org.schedule, Utc::now()))
        }
        Err(MailError::Deferred(_)) => {
            (MailOutcome::Deferred, &[][..], pace.after_deferral(&org.schedule))
        }
        Err(MailError::Server(_)) => {
            (MailOutcome::Failed, &[][..], pace.after_failure(&org.schedule))
        }
    };
    metrics::mail(outcome, 1);
    release(done, next).await?;
    match sent {
        Ok(()) => tracing::info!(org_id = %org.org_id, notices = current.len(), "mailed an org"),
        Err(error @ MailError::Server(_)) => return Err(error.into()),
        Err(error) => tracing::warn!(org_id = %org.org_id, %error, "cannot mail an org"),
    }
    Ok(())
}

//! Carries out the scheduler's actions, each as a task of its own.

use std::{sync::Arc, time::Instant};

use cablegram_core::{
    attempt::{Attempt, Claim},
    id::WebhookId,
};
use cablegram_platform::metrics;
use cablegram_scheduler::{Action, ClaimBatch, ClaimResult, LaneReport, SendRequest, SendResult};
use cablegram_store::{claims, health};
use tokio::time::{sleep_until, timeout};
use tokio_util::task::TaskTracker;

use crate::{
    claim,
    context::Context,
    events::{Event, EventSender},
    recorder::{Entry, Recorder},
    send::{self, Deferred, Payload, Target},
};

pub struct Executor {
    context: Arc<Context>,
    events: EventSender,
    recorder: Recorder,
    releases: TaskTracker,
}

impl Executor {
    pub fn start(context: Arc<Context>, events: EventSender) -> Self {
        let recorder = Recorder::start(Arc::clone(&context), events.clone());
        Self { context, events, recorder, releases: TaskTracker::new() }
    }

    /// Returns at once. `now` is when the scheduler decided on the action.
    pub fn execute(&self, action: Action<Target, Payload>, now: Instant) {
        match action {
            Action::Claim(batch) => self.claim(batch),
            Action::LoadTargets(webhooks) => self.load_targets(webhooks),
            Action::Send(request) => self.send(request, now),
            Action::Record { report, unblocks_lane, successor } => {
                self.recorder.record(Entry { report, unblocks_lane, successor });
            }
            Action::Cancel(claim) => {
                let report = Attempt::skipped(claim).into();
                self.recorder.record(Entry { report, unblocks_lane: false, successor: None });
            }
            Action::Release(claims) => self.release(claims),
            Action::ReportLanes(reports) => self.report_lanes(reports),
            Action::UpdateGauges { in_flight, paused_lanes } => {
                metrics::in_flight(in_flight);
                metrics::paused_lanes(paused_lanes);
            }
        }
    }

    /// Waits for the last leases to be released and the last results to be recorded.
    pub async fn finish(self) {
        self.releases.close();
        self.releases.wait().await;
        if timeout(self.context.settings.database_timeout, self.recorder.finish()).await.is_err() {
            tracing::warn!(
                "some results could not be recorded; their deliveries will be sent again"
            );
        }
    }

    fn claim(&self, batch: ClaimBatch) {
        let (context, events) = (Arc::clone(&self.context), self.events.clone());
        tokio::spawn(async move {
            let result = claim::claim(&context, &batch).await.unwrap_or_else(|error| {
                tracing::warn!(%error, "claiming failed");
                ClaimResult::empty()
            });
            events.send(Event::Claimed(batch, result));
        });
    }

    fn load_targets(&self, webhooks: Vec<WebhookId>) {
        let (context, events) = (Arc::clone(&self.context), self.events.clone());
        tokio::spawn(async move {
            match claim::load_targets(&context, &webhooks).await {
                Ok(targets) => events.send(Event::TargetsLoaded(targets)),
                Err(error) => tracing::warn!(%error, "loading changed webhooks failed"),
            }
        });
    }

    fn send(&self, request: SendRequest<Target, Payload>, decided_at: Instant) {
        let (context, events) = (Arc::clone(&self.context), self.events.clone());
        tokio::spawn(async move {
            let queue_delay = decided_at.elapsed();
            if let Some(slot) = request.not_before {
                sleep_until(slot.into()).await;
            }
            let attempted = send::attempt(&context.sender, &context.settings, &request).await;
            let SendRequest { permit, claim, .. } = request;
            events.send(match attempted {
                Ok(report) => Event::Sent(SendResult { permit, report, queue_delay }),
                Err(Deferred) => Event::Deferred { permit, claim },
            });
        });
    }

    fn release(&self, claims: Vec<Claim>) {
        let store = self.context.store.clone();
        self.releases.spawn(async move {
            if let Err(error) = claims::release(&store, &claims).await {
                tracing::warn!(%error, "releasing leases failed; they will expire");
            }
        });
    }

    fn report_lanes(&self, reports: Vec<LaneReport>) {
        let store = self.context.store.clone();
        let reports = Vec::from_iter(reports.into_iter().map(|report| health::LaneReport {
            webhook_id: report.webhook_id,
            paused_for: report.paused_for,
            throttled_for: report.throttled_for,
        }));
        tokio::spawn(async move {
            if let Err(error) = health::report_lanes(&store, &reports).await {
                tracing::warn!(%error, "storing the lanes' states failed");
            }
        });
    }
}

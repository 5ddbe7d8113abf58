//! Owns the lanes, and decides what is claimed and sent next.

use std::{
    collections::{HashMap, VecDeque},
    sync::Arc,
    time::Duration,
};

use cablegram_core::{
    attempt::Attempt,
    id::{DeliveryId, WebhookId},
};
use cablegram_platform::{broker::Job, metrics};
use cablegram_store::{claims, health, queue::Waiting};
use tokio::{
    sync::mpsc,
    time::{Instant, MissedTickBehavior, interval, sleep_until},
};
use tokio_util::{sync::CancellationToken, task::TaskTracker};

use crate::{
    Context,
    claim::{self, Batch, Haul},
    lanes::{Capacity, Held, Lane, Load, Sent, Standing},
    recorder::Recorder,
    send::{self, Target},
};

const TICK: Duration = Duration::from_millis(250);
/// A claim takes no further lane once it asks for this many deliveries.
const CLAIM_DELIVERIES: usize = 500;
const CLAIM_BYTES: usize = 8 << 20;
/// How long a claimed delivery may wait in its lane.
const MAX_HOLD: Duration = Duration::from_secs(1);

/// The channel needs no bound of its own: each task sends one signal and ends, or waits its turn.
pub type Signals = mpsc::UnboundedSender<Signal>;

pub enum Signal {
    Swept(Vec<Waiting>),
    Claimed(Batch, Haul),
    Loaded(Vec<Target>),
    Sent(Sent),
    /// A batch of results is stored; these webhooks had a delivery waiting for that.
    Recorded(Vec<WebhookId>),
    /// Housekeeping has queued deliveries for this webhook.
    Queued(WebhookId),
}

/// The lanes of one standing that want to claim. Each standing has one claim running at most, so
/// asks gather into batches, and struggling lanes' claims are not in the way of the others'.
#[derive(Default)]
struct Line {
    lanes: VecDeque<WebhookId>,
    claiming: bool,
}

pub struct Scheduler {
    context: Arc<Context>,
    recorder: Recorder,
    signals: Signals,
    lanes: HashMap<WebhookId, Lane>,
    lines: [Line; Standing::ALL.len()],
    capacity: Capacity,
    releases: TaskTracker,
    stopping: bool,
}

impl Scheduler {
    pub fn new(context: Arc<Context>, recorder: Recorder, signals: Signals) -> Self {
        Self {
            capacity: Capacity::new(context.settings.max_in_flight),
            context,
            recorder,
            signals,
            lanes: HashMap::new(),
            lines: Default::default(),
            releases: TaskTracker::new(),
            stopping: false,
        }
    }

    /// Runs until shutdown, then finishes what is in flight and gives back what is only claimed.
    pub async fn run(
        mut self,
        mut jobs: mpsc::Receiver<Vec<Job>>,
        mut inbox: mpsc::UnboundedReceiver<Signal>,
        shutdown: CancellationToken,
    ) {
        let mut ticks = interval(TICK);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let mut stop = std::pin::pin!(shutdown.cancelled());
        let mut signals = Vec::new();
        while !self.stopping || self.capacity.deliveries_taken() > 0 {
            tokio::select! {
                _ = inbox.recv_many(&mut signals, 1024) => signals.drain(..).for_each(|signal| self.handle(signal)),
                Some(announced) = jobs.recv() => announced.into_iter().for_each(|job| self.take_job(job)),
                _ = ticks.tick() => self.tick(),
                () = &mut stop, if !self.stopping => {
                    self.stopping = true;
                    self.tick();
                }
            }
            if !self.stopping && !self.recorder.is_behind() {
                Standing::ALL.into_iter().for_each(|standing| self.start_claim(standing));
            }
        }
        self.releases.close();
        self.releases.wait().await;
    }

    fn take_job(&mut self, job: Job) {
        self.update(WebhookId::from_uuid(job.webhook_id), |lane, now| {
            if job.urgent {
                lane.note_urgent();
            } else {
                lane.note_named(job.delivery_ids.into_iter().map(DeliveryId::from_uuid), now);
            }
        });
    }

    fn handle(&mut self, signal: Signal) {
        match signal {
            Signal::Swept(waiting) => self.take_sweep(waiting),
            Signal::Claimed(batch, haul) => self.take_haul(batch, haul),
            Signal::Loaded(targets) => self.adopt(targets),
            Signal::Queued(webhook) => self.update(webhook, |lane, _| lane.note_backlog()),
            Signal::Recorded(unblocked) => {
                for webhook in unblocked {
                    self.update(webhook, |lane, _| lane.note_backlog());
                }
            }
            Signal::Sent(sent) => {
                self.capacity.give_back(sent.standing, sent.load);
                self.update(sent.target.webhook_id, |lane, now| lane.finished(&sent, now));
                self.recorder.record(sent.attempt, sent.target.ordered);
            }
        }
    }

    /// Changes a lane, then sends what it now can and puts it in line if it wants more.
    fn update(&mut self, webhook: WebhookId, change: impl FnOnce(&mut Lane, Instant)) {
        let now = Instant::now();
        let lane = self.lanes.entry(webhook).or_insert_with(|| Lane::new(webhook, now));
        change(lane, now);

        while !self.stopping
            && let Some((held, target)) = lane.start_next(now)
        {
            let (context, signals) = (Arc::clone(&self.context), self.signals.clone());
            tokio::spawn(async move {
                let queued_for = now.elapsed();
                if let Some(slot) = held.not_before {
                    sleep_until(slot).await;
                }
                let attempt = send::attempt(&context, &target, &held.claimed).await;
                let (standing, load) = (held.standing, held.load());
                let _ = signals.send(Signal::Sent(Sent {
                    attempt,
                    target,
                    standing,
                    load,
                    queued_for,
                }));
            });
        }
        get_in_line(&mut self.lines, webhook, lane, now);
    }

    fn adopt(&mut self, targets: Vec<Target>) {
        for target in targets {
            self.update(target.webhook_id, |lane, _| lane.adopt(target));
        }
    }

    fn take_sweep(&mut self, waiting: Vec<Waiting>) {
        let mut changed = Vec::new();
        for Waiting { webhook_id, revision, urgent } in waiting {
            self.update(webhook_id, |lane, _| {
                if urgent {
                    lane.note_urgent()
                } else {
                    lane.note_backlog()
                }
                // A paused lane claims nothing, and so would not hear of its new URL.
                changed.extend(
                    lane.target().filter(|target| target.revision < revision).map(|_| webhook_id),
                );
            });
        }
        if !changed.is_empty() {
            let (context, signals) = (Arc::clone(&self.context), self.signals.clone());
            tokio::spawn(async move {
                let targets = claim::load_targets(&context, &changed).await.unwrap_or_default();
                let _ = signals.send(Signal::Loaded(targets));
            });
        }
    }

    fn start_claim(&mut self, standing: Standing) {
        let line = &self.lines[standing as usize];
        if line.claiming || line.lanes.is_empty() {
            return;
        }
        let Some(free) = self.capacity.free(standing) else { return };
        let now = Instant::now();
        let max_bytes = free.bytes.div_ceil(2).min(CLAIM_BYTES);
        let mut batch = Batch {
            standing,
            asks: Vec::new(),
            revisions: HashMap::new(),
            max_bytes,
            asked_at: now,
        };

        let mut asked = 0;
        while asked < CLAIM_DELIVERIES
            && let Some(free) = self.capacity.free(standing)
            && let Some(webhook) = self.lines[standing as usize].lanes.pop_front()
        {
            let Some(lane) =
                self.lanes.get_mut(&webhook).filter(|lane| lane.queued_as == Some(standing))
            else {
                continue;
            };
            lane.queued_as = None;
            // A lane with no room gets in line again when a request of its own ends, or on a tick.
            let Some(ask) = lane.ask(free, now) else { continue };
            asked += ask.count();
            self.capacity.take(standing, Load { deliveries: ask.count(), bytes: 0 });
            batch.revisions.extend(lane.target().map(|target| (webhook, target.revision)));
            batch.asks.push(ask);
        }
        if asked > 0 {
            self.lines[standing as usize].claiming = true;
            let (context, signals) = (Arc::clone(&self.context), self.signals.clone());
            tokio::spawn(async move {
                let haul = claim::claim(&context, &batch).await;
                let _ = signals.send(Signal::Claimed(batch, haul));
            });
        }
    }

    fn take_haul(&mut self, batch: Batch, haul: Haul) {
        let (standing, now) = (batch.standing, Instant::now());
        self.lines[standing as usize].claiming = false;
        self.adopt(haul.targets);
        let last_safe_start = batch.asked_at + self.context.lease()
            - self.context.settings.attempt_timeout
            - MAX_HOLD * 2;
        let start_by = last_safe_start.min(now + MAX_HOLD);

        let mut by_lane = HashMap::<_, Vec<_>>::new();
        let mut hauled = Load::default();
        for claimed in haul.claimed {
            let not_before = (!claimed.delay.is_zero()).then(|| now + claimed.delay);
            let held = Held { claimed, standing, not_before, start_by };
            hauled += held.load();
            by_lane.entry(held.claimed.claim.webhook_id).or_default().push(held);
        }

        for ask in batch.asks {
            self.capacity.give_back(standing, Load { deliveries: ask.count(), bytes: 0 });
            let mut all = by_lane.remove(&ask.webhook_id).unwrap_or_default();
            let revision = self
                .lanes
                .get(&ask.webhook_id)
                .and_then(Lane::target)
                .map(|target| target.revision);
            // With no target that is up to date these cannot be signed. Their leases will run out.
            all.retain(|held| held.claimed.void || revision >= Some(held.claimed.revision));
            let urgent = all.iter().filter(|held| held.claimed.claim.urgent).count();
            let scheduled = all.len() - urgent;

            for void in all.extract_if(.., |held| held.claimed.void) {
                self.recorder.record(Attempt::skipped(void.claimed.claim), false);
            }
            all.iter().for_each(|held| self.capacity.take(standing, held.load()));
            self.update(ask.webhook_id, |lane, _| {
                lane.answered(&ask, scheduled, urgent, hauled.bytes >= batch.max_bytes);
                all.into_iter().for_each(|held| lane.hold(held));
            });
        }
    }

    /// Does what depends on time alone: ends pauses, gives back claims that have waited too long,
    /// reports lanes' states and forgets idle lanes.
    fn tick(&mut self) {
        let now = Instant::now();
        let (mut unsent, mut reports, mut paused) = (Vec::new(), Vec::new(), 0);
        self.lanes.retain(|webhook, lane| {
            for held in lane.give_up((!self.stopping).then_some(now)) {
                self.capacity.give_back(held.standing, held.load());
                unsent.push(held.claimed.claim);
            }
            reports.extend(lane.report(now));
            paused += usize::from(lane.is_paused(now));
            get_in_line(&mut self.lines, *webhook, lane, now);
            !lane.can_be_forgotten(now)
        });
        metrics::paused_lanes(paused);
        metrics::in_flight(self.capacity.deliveries_taken());

        // Should either fail, the leases run out, and the reports are made again or lapse.
        if !unsent.is_empty() {
            let store = self.context.store.clone();
            self.releases.spawn(async move { claims::release(&store, &unsent).await });
        }
        if !reports.is_empty() {
            let store = self.context.store.clone();
            tokio::spawn(async move { health::report_lanes(&store, &reports).await });
        }
    }
}

fn get_in_line(lines: &mut [Line], webhook: WebhookId, lane: &mut Lane, now: Instant) {
    let standing = lane.standing(now);
    if lane.wants_to_claim() && lane.queued_as.replace(standing) != Some(standing) {
        lines[standing as usize].lanes.push_back(webhook);
    }
}

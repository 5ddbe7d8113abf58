//! One webhook's share of a dispatcher: what is known to wait, what is claimed, what is in flight.

use std::{collections::VecDeque, sync::Arc, time::Duration};

use cablegram_core::{
    attempt::Attempt,
    id::{DeliveryId, WebhookId},
    status::LaneState,
};
use cablegram_store::{
    claims::{Ask, Claimed, Wanted},
    health::LaneReport,
};
use tokio::time::Instant;

use super::{Load, Standing, window::Window};
use crate::send::Target;

/// Beyond this many, ids from jobs are forgotten, and their deliveries fetched by webhook.
const MAX_NAMED: usize = 1024;
const MAX_URGENT_IN_FLIGHT: usize = 4;
/// A lane holds at most this fraction of what is free, so that some is always left.
const SHARE_OF_FREE: usize = 4;
/// With requests out and no answer for this long, and four times its latency, a receiver is silent.
const SILENCE: Duration = Duration::from_secs(1);
/// Longer than the longest pause, so that a breaker is not forgotten while it is open.
const FORGET_AFTER: Duration = Duration::from_secs(120);
const REPORT_AGAIN_AFTER: Duration = Duration::from_secs(10);

/// A delivery that is claimed and not yet sent.
pub struct Held {
    pub claimed: Claimed,
    /// Whose part of the capacity it takes.
    pub standing: Standing,
    /// Its slot under a rate limit.
    pub not_before: Option<Instant>,
    /// Later than this it is given back: its lease might not cover the attempt.
    pub start_by: Instant,
}

impl Held {
    pub fn load(&self) -> Load {
        Load::one(self.claimed.event.envelope.body.len())
    }
}

/// A request that has ended.
pub struct Sent {
    pub attempt: Attempt,
    pub target: Arc<Target>,
    pub standing: Standing,
    pub load: Load,
    /// How long it waited for the dispatcher's thread before it began.
    pub queued_for: Duration,
}

pub struct Lane {
    webhook_id: WebhookId,
    target: Option<Arc<Target>>,
    window: Window,
    /// Requests made under an earlier revision than this went to another URL.
    window_since_revision: i64,

    /// Deliveries that jobs have named.
    named: VecDeque<DeliveryId>,
    /// More may be due than is named.
    has_backlog: bool,
    has_urgent: bool,
    asking: bool,
    /// The scheduler's queue that this lane is waiting in.
    pub queued_as: Option<Standing>,

    ready: VecDeque<Held>,
    in_flight: usize,
    urgent_in_flight: usize,
    /// Ready and in flight together.
    load: Load,
    latest_size: usize,
    /// The latest result, or when requests began to be outstanding.
    heard_at: Instant,
    reported: (LaneState, Instant),
}

impl Lane {
    pub fn new(webhook_id: WebhookId, now: Instant) -> Self {
        Self {
            webhook_id,
            target: None,
            window: Window::default(),
            window_since_revision: 0,
            named: VecDeque::new(),
            has_backlog: false,
            has_urgent: false,
            asking: false,
            queued_as: None,
            ready: VecDeque::new(),
            in_flight: 0,
            urgent_in_flight: 0,
            load: Load::default(),
            latest_size: 1,
            heard_at: now,
            reported: (LaneState::Healthy, now),
        }
    }

    pub fn target(&self) -> Option<&Arc<Target>> {
        self.target.as_ref()
    }

    /// Takes a newer target. A new URL, or being enabled again, starts with a fresh window.
    pub fn adopt(&mut self, target: Target) {
        match &self.target {
            Some(old) if old.revision >= target.revision => return,
            Some(old) if old.is_same_receiver(&target) => {}
            _ => {
                (self.window, self.window_since_revision, self.in_flight) =
                    (Window::default(), target.revision, 0)
            }
        }
        self.target = Some(Arc::new(target));
    }

    pub fn note_named(&mut self, ids: impl ExactSizeIterator<Item = DeliveryId>, now: Instant) {
        if self.named.len() + ids.len() > MAX_NAMED || self.standing(now) == Standing::Struggling {
            self.note_backlog();
        } else if !self.has_backlog {
            self.named.extend(ids);
        }
    }

    pub fn note_backlog(&mut self) {
        self.has_backlog = true;
        self.named = VecDeque::new();
    }

    pub fn note_urgent(&mut self) {
        self.has_urgent = true;
    }

    pub fn wants_to_claim(&self) -> bool {
        !self.asking && (self.has_urgent || self.has_backlog || !self.named.is_empty())
    }

    pub fn standing(&self, now: Instant) -> Standing {
        let is_silent = |latency: Duration| {
            self.in_flight > 0 && now - self.heard_at > SILENCE.max(latency * 4)
        };
        match self.window.latency() {
            Some(latency) if !is_silent(latency) => Standing::Answering,
            // Someone is waiting for a test or a manual retry.
            _ if self.has_urgent
                || (self.window.deserves_a_chance() && self.load.deliveries == 0) =>
            {
                Standing::Unproven
            }
            _ => Standing::Struggling,
        }
    }

    /// What to claim, given what is `free` to lanes of its standing. [`Lane::answered`] must follow.
    pub fn ask(&mut self, free: Load, now: Instant) -> Option<Ask> {
        let room = self.room(free, now);
        let wanted = if self.has_backlog && room > 0 {
            self.has_backlog = false;
            Wanted::Due(room)
        } else {
            Wanted::Named(self.named.drain(..room.min(self.named.len())).collect())
        };
        let urgent_room = if self.has_urgent {
            MAX_URGENT_IN_FLIGHT.saturating_sub(self.urgent_in_flight)
        } else {
            0
        };
        self.has_urgent &= urgent_room == 0;
        self.asking = wanted.count() + urgent_room > 0;
        self.asking.then_some(Ask { webhook_id: self.webhook_id, wanted, urgent_room })
    }

    fn room(&self, free: Load, now: Instant) -> usize {
        let window = self.window.size(now);
        let held = self.in_flight + self.ready.len();
        let own = match self.standing(now) {
            // A delivery that waited for the window would miss its slot, and crowd a later one.
            Standing::Answering if self.is_rate_limited() => {
                if held > window / 2 {
                    0
                } else {
                    window
                }
            }
            // Topping up only once half is spent keeps the claims few and large.
            Standing::Answering if self.ready.len() > self.window.ahead() / 2 => 0,
            Standing::Answering => window + self.window.ahead(),
            Standing::Unproven => window.min(1),
            Standing::Struggling => window,
        };
        let by_count = (free.deliveries / SHARE_OF_FREE).saturating_sub(self.load.deliveries);
        let by_bytes =
            (free.bytes / SHARE_OF_FREE).saturating_sub(self.load.bytes) / self.latest_size;
        let at_least = usize::from(held == 0);
        own.saturating_sub(held).min(by_count.min(by_bytes).max(at_least))
    }

    fn is_rate_limited(&self) -> bool {
        self.target.as_ref().is_some_and(|target| target.rate_limited)
    }

    /// Learns from how much of an ask was met whether more is waiting. `cut_short` says that the
    /// claim stopped at its bound in bytes.
    pub fn answered(&mut self, ask: &Ask, scheduled: usize, urgent: usize, cut_short: bool) {
        self.asking = false;
        let was_full = matches!(ask.wanted, Wanted::Due(room) if scheduled >= room);
        let was_rationed = scheduled > 0 && self.is_rate_limited();
        if was_full || was_rationed || (cut_short && scheduled < ask.wanted.count()) {
            self.note_backlog();
        }
        self.has_urgent |= ask.urgent_room > 0 && (cut_short || urgent >= ask.urgent_room);
    }

    pub fn hold(&mut self, held: Held) {
        self.load += held.load();
        self.latest_size = held.load().bytes.max(1);
        if held.claimed.claim.urgent {
            self.ready.push_front(held)
        } else {
            self.ready.push_back(held)
        }
    }

    /// The next delivery to send, if the window has room. [`Lane::finished`] must follow.
    pub fn start_next(&mut self, now: Instant) -> Option<(Held, Arc<Target>)> {
        let target = self.target.as_ref()?;
        let has_room = self.in_flight < self.window.size(now);
        let held = self
            .ready
            .pop_front_if(|held| now < held.start_by && (has_room || held.claimed.claim.urgent))?;
        if self.in_flight == 0 {
            self.heard_at = now;
        }
        self.in_flight += 1;
        self.urgent_in_flight += usize::from(held.claimed.claim.urgent);
        Some((held, Arc::clone(target)))
    }

    pub fn finished(&mut self, sent: &Sent, now: Instant) {
        let Sent { attempt, target, .. } = sent;
        self.load -= sent.load;
        self.urgent_in_flight = self.urgent_in_flight.saturating_sub(attempt.claim.urgent.into());
        if target.revision >= self.window_since_revision {
            self.window.note_queueing(sent.queued_for);
            let started = now.checked_sub(attempt.duration).unwrap_or(now);
            self.window.observe(&attempt.outcome, started, now, self.in_flight);
            self.in_flight = self.in_flight.saturating_sub(1);
            self.heard_at = now;
        }
    }

    /// Gives up the claims that must start before `deadline`, for another dispatcher or a later turn.
    pub fn give_up(&mut self, deadline: Option<Instant>) -> Vec<Held> {
        let is_late = |held: &Held| deadline.is_none_or(|deadline| held.start_by <= deadline);
        if !self.ready.iter().any(is_late) {
            return Vec::new();
        }
        let (late, kept): (Vec<_>, Vec<_>) = self.ready.drain(..).partition(is_late);
        self.ready = kept.into();
        late.iter().for_each(|held| self.load -= held.load());
        late
    }

    pub fn is_paused(&self, now: Instant) -> bool {
        self.window.paused_for(now).is_some()
    }

    /// The lane's state, if the API should hear of it: it is new, or an earlier report will lapse.
    pub fn report(&mut self, now: Instant) -> Option<LaneReport> {
        let (state, (reported, at)) = (self.window.state(now), self.reported);
        let is_healthy = state == LaneState::Healthy;
        let is_due = state != reported
            || (!is_healthy && (self.heard_at > at || now - at > REPORT_AGAIN_AFTER));
        is_due.then(|| {
            self.reported = (state, now);
            let throttled_for = (!is_healthy).then_some(REPORT_AGAIN_AFTER * 3);
            LaneReport {
                webhook_id: self.webhook_id,
                paused_for: self.window.paused_for(now),
                throttled_for,
            }
        })
    }

    pub fn can_be_forgotten(&self, now: Instant) -> bool {
        self.load.deliveries == 0
            && !self.asking
            && !self.wants_to_claim()
            && now - self.heard_at > FORGET_AFTER
    }
}

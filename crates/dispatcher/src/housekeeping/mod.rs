//! Chores: the background work that any dispatcher may do. Each is a function that does one small
//! step, and its [`Schedule`] calls it in a loop of its own.

mod backlog;
mod cancel;
mod delete;
mod formats;
mod mail;
mod notices;
mod outages;
mod readiness;
mod recover;
mod reencrypt;
mod repeat;
mod turn;
mod vacuum;

use std::{sync::Arc, time::Duration};

use cablegram_platform::service::Readiness;
use cablegram_store::retention::Reason;

use self::repeat::{Pace, Schedule};
use self::vacuum::Vacuum;
use crate::{context::Context, events::EventSender};

const SECOND: Duration = Duration::from_secs(1);

pub async fn run(context: Arc<Context>, events: EventSender, ready: Readiness) {
    let (context, events) = (&context, &events);
    let Context { store, settings, .. } = &**context;
    let interval_for = |age: Duration| (age / 10).clamp(SECOND, SECOND * 60);
    let search_interval = interval_for(settings.retention);
    let expiry_interval = settings
        .audit_retention
        .map_or(search_interval, |age| interval_for(age).min(search_interval));
    let payload_interval = settings.payload_retention.map_or(search_interval, interval_for);
    let vacuum = Vacuum::default();
    let mail_sessions = mail::Sessions::default();
    let walks_queue = Pace::WalksQueue(&vacuum.is_bloated);

    let readiness = Schedule::new("readiness", SECOND, Pace::Steady);
    let vacuuming = Schedule::new("vacuum", SECOND, Pace::Yielding);
    let backlog = Schedule::new("backlog", SECOND * 5, Pace::Yielding);
    let cancelling = Schedule::new("cancelling", SECOND, walks_queue);
    let outages = Schedule::new("outages", SECOND, walks_queue);
    let notices = Schedule::new("notices", SECOND, Pace::Yielding);
    let mailing = Schedule::new("mail", SECOND, Pace::Yielding);
    let recoveries = Schedule::new("recoveries", SECOND, walks_queue);
    let search = Schedule::new("retention_search", search_interval, Pace::Yielding);
    let retention = Schedule::new("retention", SECOND, walks_queue);
    let payload_search = Schedule::new("payload_search", payload_interval, Pace::Yielding);
    let payloads = Schedule::new("payload_retention", SECOND, walks_queue);
    let erasing = Schedule::new("erasing", SECOND * 2, walks_queue);
    let expiry = Schedule::new("expiry", expiry_interval, Pace::Yielding);
    let format_changes = Schedule::new("format_changes", SECOND * 5, Pace::Yielding);
    let reencryption = Schedule::new("reencryption", SECOND * 600, Pace::Yielding);
    tokio::join!(
        readiness.repeat(|| readiness::step(context, &ready)),
        vacuuming.repeat(|| vacuum.step(store, &vacuuming)),
        backlog.repeat(|| backlog::step(store, &backlog)),
        cancelling.repeat(|| cancel::step(context, &cancelling)),
        outages.repeat(|| outages::step(context, &outages, events)),
        notices.repeat(|| notices::step(context, events)),
        mailing.repeat_judging(|| mail_sessions.step(context), |_| true),
        recoveries.repeat(|| recover::step(context, events)),
        search.repeat(|| delete::find_old_events(context, &search)),
        retention.repeat(|| delete::serve_orgs(context, &retention, Reason::Retention)),
        payload_search.repeat(|| delete::find_old_payloads(context, &payload_search)),
        payloads.repeat(|| delete::serve_orgs(context, &payloads, Reason::Payloads)),
        erasing.repeat(|| delete::serve_orgs(context, &erasing, Reason::Erasure)),
        expiry.repeat(|| delete::delete_expired(context, &expiry)),
        format_changes.repeat(|| formats::step(store)),
        reencryption.repeat(|| reencrypt::step(context)),
    );
}

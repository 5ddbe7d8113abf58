//! The load of a real backend: one key publishes for thousands of customers, with idempotency keys.

use anyhow::Result;
use futures_util::{StreamExt, TryStreamExt, stream};

use crate::environment::Environment;
use crate::harness::Harness;
use crate::load::{self, Pace};
use crate::payload::{self, EVENT_TYPE, KIB};
use crate::receiver::{Behaviour, Receiver};
use crate::senders::cablegram::{self, Overrides, SETUP_CONCURRENCY};
use crate::senders::{Sender, svix};

const ORGS: usize = 5000;

/// Every org has had a delivery.
pub async fn warmed_up(env: &Environment<'_>, sender: Sender) -> Result<Harness> {
    let harness = start(env, sender).await?;
    // A slower sender needs longer to have seen every org once.
    while harness.receiver.tracker().borrow().delivered < ORGS as u64 {
        harness.warm_up(Pace::FullRate { max_pending: env.options.max_lead }).await?;
    }
    Ok(harness)
}

pub async fn start(env: &Environment<'_>, sender: Sender) -> Result<Harness> {
    let receiver = Receiver::start(None)?;
    let (url, data) = (receiver.measured_url(Behaviour::Typical, 0), payload::order(KIB));
    let (deployment, requests): (_, Vec<_>) = match sender {
        Sender::Cablegram | Sender::Baseline => {
            let (deployment, operator) = cablegram::start(env, Overrides::default()).await?;
            let orgs = operator.create_orgs(ORGS, &[cablegram::webhook(&url, EVENT_TYPE)]).await?;
            (deployment, orgs.iter().map(|org| operator.publish_request(org, &data)).collect())
        }
        Sender::Svix => {
            let (deployment, svix) = svix::start(env).await?;
            let urls = [url];
            let created = stream::iter(0..ORGS).map(|_| svix.create_application(&urls, &data));
            (deployment, created.buffer_unordered(SETUP_CONCURRENCY).try_collect().await?)
        }
    };
    let requests = requests.iter().map(|request| load::with_idempotency_key(request)).collect();
    Ok(Harness::new(deployment, receiver, requests, 1))
}

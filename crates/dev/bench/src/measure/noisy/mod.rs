//! A quiet org's latency and refusals, and the services' memory, beside one noisy org.

mod kinds;
mod transactions;

use anyhow::Result;
use serde_json::json;
use tokio::time::sleep;

pub use self::kinds::Noise;
use super::fixture::Fixture;
use crate::environment::Environment;
use crate::figure::Figure;
use crate::load::Pace;
use crate::name_server::{KNOWN_HOST, NameServer};
use crate::noisy_org::NoisyOrg;
use crate::payload::{self, EVENT_TYPE, KIB};
use crate::receiver::Behaviour;
use crate::senders::cablegram::{self, Org, Overrides};

const PACE: Pace = Pace::PerSecond(100);
/// The event type of the quiet org's second webhook.
const LATER_TYPE: &str = "Order.Paid";

pub async fn measure(env: &Environment<'_>, noise: Noise) -> Result<Vec<Figure>> {
    let dns = NameServer::start().await?;
    let overrides = Overrides { name_server: Some(dns.address), ..Overrides::default() };
    let fixture = Fixture::with_overrides(env, overrides, None).await?;
    let mut noisy = NoisyOrg::create(&fixture.operator).await?;
    let calls = noise.set_up(env, &mut noisy, &fixture.deployment.database).await?;
    // Only now, as registering a webhook waits for the look-up of its host.
    dns.ignore_unknown_hosts();

    let quiet = create_quiet_org(&fixture).await?;
    let later_request = quiet.publish_request_of_type(LATER_TYPE, &payload::order(KIB));
    let harness = fixture.into_harness(&[quiet], KIB);
    harness.warm_up(PACE).await?;

    let start_noise = || noisy.start(calls);
    let transactions = match noise {
        Noise::LongPolls => {
            transactions::before_and_after(env, &harness.deployment.database, start_noise).await?
        }
        _ => start_noise().map(|()| Vec::new())?,
    };
    let duration = env.options.total_duration();
    let (run, noisy_figures) = tokio::join!(harness.run(PACE, duration), async {
        sleep(duration / 4).await;
        // A webhook that has never responded is in another health tier, with another budget.
        harness.add_request(later_request);
        sleep(duration * 3 / 4).await;
        // The noise ends with the publishing, so that even a starved org's events arrive.
        noisy.stop(env)
    });

    let mut figures = run?.latency();
    figures.extend(harness.refusals());
    figures.extend(harness.peak_memory_by_service());
    figures.extend(noisy_figures);
    figures.extend(transactions);
    harness.finish(env).await?;
    Ok(figures)
}

async fn create_quiet_org(fixture: &Fixture) -> Result<Org> {
    fixture.operator.put_event_type(LATER_TYPE, json!({})).await?;
    // By name, so that the org needs its share of DNS too.
    let url =
        fixture.receiver.measured_url(Behaviour::Immediate, 0).replace("127.0.0.1", KNOWN_HOST);
    let webhooks = [EVENT_TYPE, LATER_TYPE].map(|event_type| cablegram::webhook(&url, event_type));
    fixture.operator.create_org(&webhooks).await
}

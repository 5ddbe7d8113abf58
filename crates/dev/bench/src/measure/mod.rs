//! How each workload is set up and measured.

mod backend;
mod controls;
mod fixture;
mod footprint;
mod history;
mod isolation;
mod noisy;
mod search;
mod seed;
mod snapshot;
mod speed;

use anyhow::Result;

use self::noisy::Noise;
use crate::environment::Environment;
use crate::figure::Figure;
use crate::schedule::Run;
use crate::workload::Workload;

pub async fn run(env: &Environment<'_>, run: Run) -> Result<Vec<Figure>> {
    let plain = async |fan_out| fixture::plain(env, run.sender, fan_out).await;
    let throughput = async |harness| speed::throughput(env, harness, env.options.max_lead).await;
    match run.workload {
        Workload::OneWebhook => throughput(plain(1).await?).await,
        Workload::SvixView => throughput(fixture::svix_view(env).await?).await,
        Workload::FanOut => throughput(plain(10).await?).await,
        Workload::ManyOrgs => throughput(fixture::many_orgs(env).await?).await,
        Workload::Backend => throughput(backend::warmed_up(env, run.sender).await?).await,
        Workload::Https => throughput(fixture::https(env).await?).await,
        Workload::TwoDispatchers => throughput(fixture::two_dispatchers(env).await?).await,
        Workload::BesideControls => throughput(controls::beside_all(env).await?).await,
        Workload::Filter => throughput(controls::filter(env).await?).await,
        Workload::Schema => throughput(controls::schema(env).await?).await,
        Workload::Ordered => {
            speed::throughput(env, controls::ordered(env).await?, controls::SMALL_MAX_PENDING).await
        }
        Workload::RateLimit => {
            speed::throughput(env, controls::rate_limit(env).await?, controls::SMALL_MAX_PENDING)
                .await
        }
        Workload::SlowReceiver => isolation::slow_receiver(env).await,
        Workload::Relay => throughput(fixture::relay(env, 1).await?).await,
        Workload::RelayBulk => throughput(fixture::relay(env, 20).await?).await,
        Workload::RelayLatency => speed::latency(env, fixture::relay(env, 1).await?, 30).await,
        Workload::LatencyLight => speed::latency(env, plain(1).await?, 200).await,
        Workload::LatencyHeavy => speed::latency(env, plain(1).await?, 2000).await,
        Workload::Alone => isolation::beside_hanging_webhooks(env, 0).await,
        Workload::BesideHangingWebhooks => isolation::beside_hanging_webhooks(env, 50).await,
        Workload::BesideHangingOrgs => isolation::beside_hanging_orgs(env).await,
        Workload::BesideBacklog => isolation::beside_backlog(env).await,
        Workload::LargeEvents => footprint::large_events(env).await,
        Workload::Idle => footprint::idle(env).await,
        Workload::Sustained => speed::sustained(env, plain(1).await?).await,
        Workload::Retention => speed::sustained(env, fixture::short_retention(env).await?).await,
        Workload::SizingSmall => footprint::backend_at(env, 10).await,
        Workload::SizingMedium => footprint::backend_at(env, 1000).await,
        Workload::History => history::measure(env).await,
        Workload::Search => search::measure(env).await,
        Workload::NoisyHangingFanOut => noisy::measure(env, Noise::HangingFanOut).await,
        Workload::NoisySlowFanOut => noisy::measure(env, Noise::SlowFanOut).await,
        Workload::NoisyFilters => noisy::measure(env, Noise::Filters).await,
        Workload::NoisyHistoryPages => noisy::measure(env, Noise::HistoryPages).await,
        Workload::NoisySearches => noisy::measure(env, Noise::Searches).await,
        Workload::NoisyLongPolls => noisy::measure(env, Noise::LongPolls).await,
        Workload::NoisyLargePublishes => noisy::measure(env, Noise::LargePublishes).await,
        Workload::NoisyManyWebhooks => noisy::measure(env, Noise::ManyWebhooks).await,
        Workload::SnapshotFullRate => snapshot::full_rate(env, plain(1).await?).await,
        Workload::SnapshotRelay => snapshot::full_rate(env, fixture::relay(env, 20).await?).await,
        Workload::SnapshotLatency => snapshot::latency(env, plain(1).await?).await,
    }
}

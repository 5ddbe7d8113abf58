//! What can be measured, and in what order.

mod controls;
mod footprint;
mod history;
mod isolation;
mod setups;
mod speed;

use std::fmt;

use anyhow::Result;
use clap::ValueEnum;
use serde::Serialize;

use crate::lab::Lab;
use crate::options::Options;
use crate::report::Figure;
use crate::senders::Sender;

#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, ValueEnum, strum::Display, Serialize,
)]
#[strum(serialize_all = "kebab-case")]
#[serde(rename_all = "kebab-case")]
pub enum Workload {
    /// Full rate to one webhook: 1 KiB events, one a request, from 64 connections
    OneWebhook,
    /// Full rate, each event to ten webhooks
    FanOut,
    /// Full rate over 1,000 orgs with a webhook each
    ManyOrgs,
    /// Full rate to one webhook over HTTPS
    Https,
    /// Full rate to one webhook, with two dispatchers
    TwoDispatchers,
    /// Full rate to a plain webhook, in an org whose other webhooks use every delivery control
    BesideControls,
    /// Full rate to a webhook with a payload filter
    Filter,
    /// Full rate of an event type with a JSON Schema
    Schema,
    /// Full rate to an ordered webhook
    Ordered,
    /// Full rate to a webhook that is limited to 1,000 a second
    RateLimit,
    /// Full rate to a webhook that takes 200 ms to answer
    SlowReceiver,
    /// Latency at 200 events a second
    LatencyLight,
    /// Latency at 2,000 events a second
    LatencyHeavy,
    /// Latency at 100 events a second, with no neighbours
    Alone,
    /// The same beside 50 hanging webhooks of the same org, which get every event too
    BesideHangingWebhooks,
    /// The same beside 1,000 other orgs with a hanging webhook each
    BesideHangingOrgs,
    /// The same beside another org's backlog, stuck and then draining; and memory meanwhile
    BesideBacklog,
    /// Memory at full rate with 1 MiB events
    LargeEvents,
    /// CPU with 10,000 webhooks and nothing to send
    Idle,
    /// Five minutes at full rate to one webhook
    Sustained,
    /// Full rate and the lists' first pages, with ten million attempts in history
    History,
}

impl Workload {
    fn runs_by_default(self) -> bool {
        !matches!(self, Self::Sustained | Self::History)
    }

    fn suits_svix(self) -> bool {
        matches!(self, Self::OneWebhook | Self::FanOut | Self::LatencyLight)
    }

    /// The others look for a worst case, which a median would hide, or are too slow to set up anew.
    fn is_repeated(self) -> bool {
        self <= Self::LatencyHeavy
    }
}

/// One run of one workload on one sender.
pub struct Turn {
    pub workload: Workload,
    pub sender: Sender,
}

/// Takes the workloads and senders in rounds, so that a drift in the machine's speed hits all alike.
pub fn schedule(options: &Options) -> Vec<Turn> {
    let is_chosen = |workload: &Workload| match options.workloads.as_slice() {
        [] => workload.runs_by_default(),
        named => named.contains(workload),
    };
    let chosen = Workload::value_variants().iter().copied().filter(is_chosen);
    let (repeated, once): (Vec<_>, Vec<_>) = chosen.partition(|workload| workload.is_repeated());
    let mut turns = Vec::new();
    for workload in repeated.repeat(options.runs as usize).into_iter().chain(once) {
        turns.push(Turn { workload, sender: Sender::Cablegram });
        if options.svix.is_some() && workload.suits_svix() {
            turns.push(Turn { workload, sender: Sender::Svix });
        }
    }
    turns
}

impl Turn {
    pub async fn run(&self, lab: &Lab) -> Result<Vec<Figure>> {
        let plain = async |fan_out| setups::plain(lab, self.sender, fan_out).await;
        let throughput = async |rig| speed::throughput(lab, rig, lab.options.max_lead).await;
        match self.workload {
            Workload::OneWebhook => throughput(plain(1).await?).await,
            Workload::FanOut => throughput(plain(10).await?).await,
            Workload::ManyOrgs => throughput(setups::many_orgs(lab).await?).await,
            Workload::Https => throughput(setups::https(lab).await?).await,
            Workload::TwoDispatchers => throughput(setups::two_dispatchers(lab).await?).await,
            Workload::BesideControls => throughput(controls::beside_all(lab).await?).await,
            Workload::Filter => throughput(controls::filter(lab).await?).await,
            Workload::Schema => throughput(controls::schema(lab).await?).await,
            Workload::Ordered => {
                speed::throughput(lab, controls::ordered(lab).await?, controls::SHORT_LEAD).await
            }
            Workload::RateLimit => {
                speed::throughput(lab, controls::rate_limit(lab).await?, controls::SHORT_LEAD).await
            }
            Workload::SlowReceiver => isolation::slow_receiver(lab).await,
            Workload::LatencyLight => speed::latency(lab, plain(1).await?, 200).await,
            Workload::LatencyHeavy => speed::latency(lab, plain(1).await?, 2000).await,
            Workload::Alone => isolation::beside_hanging_webhooks(lab, 0).await,
            Workload::BesideHangingWebhooks => isolation::beside_hanging_webhooks(lab, 50).await,
            Workload::BesideHangingOrgs => isolation::beside_hanging_orgs(lab).await,
            Workload::BesideBacklog => isolation::beside_backlog(lab).await,
            Workload::LargeEvents => footprint::large_events(lab).await,
            Workload::Idle => footprint::idle(lab).await,
            Workload::Sustained => speed::sustained(lab, plain(1).await?).await,
            Workload::History => history::measure(lab).await,
        }
    }
}

impl fmt::Display for Turn {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{} on {}", self.workload, self.sender)
    }
}

#[cfg(test)]
mod tests {
    use clap::Parser;

    use super::*;

    #[test]
    fn runs_and_senders_are_interleaved() {
        let options = Options::parse_from("bench idle https fan-out --runs 2 --svix x".split(' '));
        let turns: Vec<_> = schedule(&options).iter().map(Turn::to_string).collect();
        let round = ["fan-out on Cablegram", "fan-out on Svix", "https on Cablegram"];
        assert_eq!(turns, [&round[..], &round, &["idle on Cablegram"]].concat());
    }
}

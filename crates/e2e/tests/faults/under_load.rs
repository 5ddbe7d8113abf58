//! Each fault in turn, under load: nothing is lost, and history agrees with the receivers.

use std::time::Duration;

use cablegram_e2e::faults::{Drill, Fault};

const EVENTS_PER_SECOND: u32 = 20;

async fn survives(faults: &[Fault]) {
    let mut drill = Drill::start(faults, EVENTS_PER_SECOND).await;
    for &fault in faults {
        drill.suffer(fault, 0, Duration::ZERO).await;
    }
    let report = drill.finish().await;
    assert!(report.is_clean() && report.delivered > 0, "\n{report}");
}

#[tokio::test]
async fn a_dispatcher_is_killed() {
    survives(&[Fault::DispatcherKilled]).await;
}

#[tokio::test]
async fn a_dispatcher_is_frozen_past_its_leases() {
    survives(&[Fault::DispatcherFrozen]).await;
}

#[tokio::test]
async fn the_api_is_killed() {
    survives(&[Fault::ApiKilled]).await;
}

#[tokio::test]
async fn the_broker_is_restarted_then_killed() {
    survives(&[Fault::BrokerRestarted, Fault::BrokerKilled]).await;
}

#[tokio::test]
async fn the_broker_goes_silent() {
    survives(&[Fault::BrokerSilent]).await;
}

#[tokio::test]
async fn the_broker_has_a_memory_alarm() {
    survives(&[Fault::BrokerMemoryAlarm]).await;
}

#[tokio::test]
async fn the_queue_is_deleted() {
    survives(&[Fault::QueueDeleted]).await;
}

#[tokio::test]
async fn postgresql_is_killed() {
    survives(&[Fault::DatabaseKilled]).await;
}

#[tokio::test]
async fn postgresql_goes_silent() {
    survives(&[Fault::DatabaseSilent]).await;
}

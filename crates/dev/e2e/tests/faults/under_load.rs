//! Each fault in turn, under load: nothing is lost, and history agrees with the receivers.

use std::time::Duration;

use cablegram_dev_e2e::faults::{ChaosOptions, ChaosTest, Fault};

const OPTIONS: ChaosOptions = ChaosOptions { events_per_second: 20, webhooks: 3, programs: None };

async fn survives(faults: &[Fault]) {
    let mut chaos = ChaosTest::start(faults, OPTIONS).await;
    for &fault in faults {
        chaos.run_fault(fault, 0, Duration::ZERO).await;
    }
    let report = chaos.finish().await;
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
async fn the_broker_is_unresponsive() {
    survives(&[Fault::BrokerUnresponsive]).await;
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
async fn postgresql_is_unresponsive() {
    survives(&[Fault::DatabaseUnresponsive]).await;
}

#[tokio::test]
async fn a_standby_takes_over_from_a_stopped_then_a_killed_primary() {
    survives(&[Fault::DatabaseSwitchover, Fault::DatabaseFailover]).await;
}

#[tokio::test]
async fn a_snapshot_is_held() {
    survives(&[Fault::SnapshotHeld]).await;
}

#[tokio::test]
async fn another_org_is_noisy() {
    survives(&[Fault::NoisyNeighbour]).await;
}

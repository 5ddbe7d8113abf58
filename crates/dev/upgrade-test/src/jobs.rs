//! Shows that one version's dispatcher acts on the job messages of the other's API.

use cablegram_dev_e2e::{EVENT_TYPE, Org, Program, Receiver, json};

use crate::cluster::Cluster;
use crate::version::Version;

/// The sweep at start-up could find the first event by chance, but not the later ones.
const EVENTS: usize = 3;

/// No dispatcher may be running. The one started here sweeps too rarely to find an event, so only
/// a job can tell it of a webhook that it has never seen.
pub async fn deliver_by_job(cluster: &mut Cluster, api: Version, dispatcher: Version) {
    cluster.env.set("SWEEP_INTERVAL", "1h");
    cluster.start(dispatcher, Program::Dispatcher).await;
    cluster.env.set("SWEEP_INTERVAL", "");

    let org = Org::create(&cluster.operator(api), json!({"name": "Jobs"})).await;
    for _ in 0..EVENTS {
        let receiver = Receiver::ok().await;
        let webhook = org.webhook(&receiver.url()).await;
        let event = json!({"event_type": EVENT_TYPE, "webhook_id": webhook.id});
        org.wait_for_status(&org.publish_with(event).await, "succeeded").await;
    }

    let garbage = ["cablegram_broker_garbage_messages_total"];
    let unreadable = cluster.metric(dispatcher, Program::Dispatcher, &garbage).await;
    assert_eq!(unreadable, 0.0, "the {dispatcher} dispatcher could not read some job messages");
    cluster.stop(dispatcher, Program::Dispatcher).await;
}

//! The four phases, in order. The load runs from the first to the last without a pause.

use cablegram_dev_e2e::Program::{Api, Dispatcher};
use cablegram_dev_e2e::{Value, until};

use crate::cluster::Cluster;
use crate::coverage::{self, Coverage};
use crate::fixture::{Fixture, OldPayloads, PendingWork, waiting_mail};
use crate::load::Load;
use crate::options::Options;
use crate::report::Report;
use crate::version::Version::{self, New, Old};
use crate::{interfaces, jobs};

/// How many events each API must accept, and each dispatcher deliver, in each phase.
const TRAFFIC: f64 = 100.0;

pub async fn run(options: &Options, report: &mut Report) {
    let mut cluster = Cluster::new(options).await;

    report.section("1. Old alone");
    cluster.start(Old, Api).await;
    cluster.start(Old, Dispatcher).await;
    let old_openapi = openapi(&cluster, Old).await;
    let old_tables = coverage::tables(&cluster.sql).await;
    let mut columns = Coverage::of_columns(cluster.env.sql().await).await;
    let old_fixture = columns.watch(Fixture::fill(&cluster, Old)).await;
    report.check(
        "the recorded responses cover every read route and enum value",
        old_fixture.responses.gaps(&old_openapi),
    );
    let load = Load::start(&cluster, Old).await;
    wait_for_traffic(&mut cluster, &[Old], report).await;
    old_fixture.verify(&cluster, Old, report).await;
    let pending = columns.watch(PendingWork::leave(&mut cluster, Old)).await;
    report.check(format!("all {} columns were filled", columns.total), columns.problems());

    report.section("2. Old and new together");
    cluster.start(New, Dispatcher).await;
    cluster.start(New, Api).await;
    let new_openapi = openapi(&cluster, New).await;
    load.balancer.add(New, cluster.api(New)).await;
    pending.finish(&cluster, New).await;
    report.passed("new finished the work that old left pending");
    cluster.start(Old, Dispatcher).await;
    wait_for_traffic(&mut cluster, &[Old, New], report).await;
    old_fixture.verify(&cluster, Old, report).await;
    old_fixture.verify(&cluster, New, report).await;
    cluster.stop(Old, Dispatcher).await;
    cluster.stop(New, Dispatcher).await;
    jobs::deliver_by_job(&mut cluster, New, Old).await;
    jobs::deliver_by_job(&mut cluster, Old, New).await;
    report.passed("each dispatcher acted on the job messages of the other version's API");

    report.section("3. New alone");
    let old_payloads = OldPayloads::store(&mut cluster).await;
    waiting_mail::set_unreachable_server(&mut cluster);
    cluster.start_key_rotation(New).await;
    report.passed("new re-encrypted the secrets that old stored");
    old_payloads.wait_until_erased().await;
    report.passed("new erased by age a payload that old stored");
    load.balancer.remove(Old).await;
    cluster.stop(Old, Api).await;
    let mut tables = Coverage::of_added_tables(cluster.env.sql().await, &old_tables).await;
    tables.watch(waiting_mail::leave(&cluster)).await;
    let new_fixture = tables.watch(Fixture::fill(&cluster, New)).await;
    wait_for_traffic(&mut cluster, &[New], report).await;
    old_fixture.verify(&cluster, New, report).await;
    new_fixture.verify(&cluster, New, report).await;
    let pending = tables.watch(PendingWork::leave(&mut cluster, New)).await;
    report.check(format!("all {} added tables were filled", tables.total), tables.problems());

    report.section("4. Old again");
    cluster.start(Old, Api).await;
    load.balancer.add(Old, cluster.api(Old)).await;
    load.balancer.remove(New).await;
    cluster.stop(New, Api).await;
    cluster.start(Old, Dispatcher).await;
    pending.finish(&cluster, Old).await;
    report.passed("old finished the work that new left pending");
    wait_for_traffic(&mut cluster, &[Old], report).await;
    old_fixture.verify(&cluster, Old, report).await;
    new_fixture.verify(&cluster, Old, report).await;

    report.section("The load, over all four phases");
    let outcome = load.finish().await;
    // Stopping first brings any late duplicate into the count.
    cluster.stop(Old, Dispatcher).await;
    outcome.verify(&cluster.api(Old), report).await;
    cluster.stop(Old, Api).await;

    report.section("Nothing that the release offered is gone");
    interfaces::compare(options, &cluster, &old_openapi, &new_openapi, report).await;
}

async fn openapi(cluster: &Cluster, version: Version) -> Value {
    cluster.api(version).get("/openapi.json").await.expect(200)
}

/// Waits until each replica's own metrics show that it has carried a share of the load.
async fn wait_for_traffic(cluster: &mut Cluster, versions: &[Version], report: &Report) {
    let counters: [(_, &[&str]); 3] = [
        (Api, &["cablegram_events_accepted_total"]),
        (Dispatcher, &["cablegram_broker_jobs_received_total"]),
        (Dispatcher, &["cablegram_attempts_total", "succeeded"]),
    ];
    let mut goals = Vec::new();
    for &version in versions {
        for (program, counter) in counters {
            let goal = cluster.metric(version, program, counter).await + TRAFFIC;
            goals.push((version, program, counter, goal));
        }
    }
    for (version, program, counter, goal) in goals {
        until(&format!("{counter:?} of the {version} version to reach {goal}"), async || {
            cluster.metric(version, program, counter).await >= goal
        })
        .await;
    }
    for version in versions {
        report.passed(format!("under load, {version} accepted and delivered {TRAFFIC} or more"));
    }
}

//! Installing, upgrading and uninstalling against a real API server.

use cablegram_dev_e2e::*;

use crate::chart::HOSTED;
use crate::cluster::Cluster;
use crate::manifests::Manifests;
use crate::{CHART, PRODUCTION, kustomize};

#[tokio::test]
async fn the_chart_installs_upgrades_and_uninstalls_and_the_keys_stay() {
    let cluster = Cluster::start().await;
    let read_keys =
        async || cluster.run("kubectl get secret cablegram --output jsonpath={.data}").await;
    let mut first_keys = None;
    for (values, components) in [
        ("", &["api", "dispatcher", "postgres", "rabbitmq", "secret"][..]),
        (PRODUCTION, &["api", "dispatcher", "secret"]),
        (HOSTED, &["api", "dispatcher", "relay"]),
    ] {
        let manifests = Manifests::of_chart(values).await;
        cluster.define_kinds_of(&manifests).await;
        cluster.validate(&manifests).await;

        cluster.run(&format!("helm install cablegram {CHART} {values}")).await;
        cluster.wait_for_pods(components).await;
        if let Some(job) = manifests.of_kind("Job").next() {
            assert_eq!(run_secret_job(&cluster, job).await["created"], first_keys.is_none());
            first_keys.get_or_insert(read_keys().await);
        }
        cluster.run(&format!("helm upgrade cablegram {CHART} {values} --set image.tag=next")).await;
        let is_new = async || {
            cluster.run("kubectl get pods --output jsonpath={..image}").await.contains(":next")
        };
        until("an upgraded pod", is_new).await;
        if values.is_empty() {
            let refusal =
                cluster.try_run(&format!("helm upgrade cablegram {CHART} {PRODUCTION}")).await;
            assert!(refusal.stderr.contains("data behind"), "{refusal:?}");
        }
        cluster.run("helm uninstall cablegram").await;

        cluster.wait_for_pods(&[]).await;
        assert_eq!(first_keys, Some(read_keys().await));
    }
    let keys: Value = serde_json::from_str(&first_keys.unwrap()).unwrap();
    assert!(
        text(&keys["encryption-key"]).len() > 64 && keys["encryption-key"] != keys["operator-key"]
    );
    // Uninstalling must not delete the data.
    cluster.run("kubectl get clusters.postgresql.cnpg.io cablegram-postgres").await;

    for directory in kustomize::DIRECTORIES {
        cluster.validate(&Manifests::of_kustomization(directory).await).await;
    }
    let unrestricted = cluster.try_run("kubectl run root --image none").await;
    assert!(unrestricted.stderr.contains("violates PodSecurity"), "{unrestricted:?}");
}

/// Runs the Job's command, with no more rights than its service account has.
async fn run_secret_job(cluster: &Cluster, job: &Value) -> Value {
    let pod = &job["spec"]["template"]["spec"];
    let token =
        cluster.run(&format!("kubectl create token {}", text(&pod["serviceAccountName"]))).await;
    cluster.write("token", &token);
    let account = cluster.write("namespace", "cablegram");
    let mut words = pod["containers"][0]["command"].as_array().unwrap().iter().map(text);
    let mut job = command(words.next().unwrap());
    job.args(words).args(["--json", "--server", &cluster.url, "--service-account"]).arg(account);
    run(&mut job).await.success().json()
}

//! What the chart renders.

use cablegram_dev_e2e::*;
use tokio::process::Command;

use crate::manifests::Manifests;
use crate::{CHART, PRODUCTION, pods, tool};

pub const HOSTED: &str = "--set secret.existing=own,postgresql.mode=external,rabbitmq.mode=external \
    --set postgresql.external.cidrs={10.20.0.0/24},networkPolicy.ingressCidrs={35.191.0.0/16} \
    --set host=hooks.example.com,httpRoute.enabled=true,httpRoute.parentRefs[0].name=public \
    --set relay.enabled=true,api.autoscaler=none,pods.labels.team=core,pods.nodeSelector.pool=web \
    --set pods.env[0].name=CABLEGRAM_MAIL_FROM,pods.env[0].value=a@b.test \
    --set pods.env[1].name=CABLEGRAM_SMTP_URL,pods.env[1].value=smtp://127.0.0.1:1";

#[tokio::test]
async fn the_services_work_with_the_settings_of_each_kind_of_installation() {
    for values in [PRODUCTION, HOSTED, "--set rabbitmq.mode=none"] {
        run(&mut tool(&format!("helm lint --strict {CHART} {values}"))).await.success();
        pods::assert_delivers(&Manifests::of_chart(values).await).await;
    }
}

#[tokio::test]
async fn every_rendering_is_the_same_and_holds_no_secret() {
    for values in ["", PRODUCTION] {
        let (first, second) =
            (Manifests::of_chart(values).await, Manifests::of_chart(values).await);
        assert_eq!(first.objects, second.objects);
        assert_eq!(first.of_kind("Secret").count(), 0);
    }
}

#[tokio::test]
async fn settings_keep_their_values_and_restart_the_pods() {
    let env = Environment::new().await;
    let values = "settings:\n  RATE_LIMIT: 5000000\n  CABLEGRAM_ALLOWED_PORTS: [443, 8443]\n  RETRY_SCHEDULE: []\n  \
                  ALLOW_PLAIN_HTTP: yes\n  PORTAL_TITLE: 'A: \"b\" #{{c}}'\n  OTEL_SERVICE_NAME: hooks\n  \
                  CABLEGRAM_SHUTDOWN_DELAY: 30s";
    let values = format!("--values {}", env.file("values.yaml", values).display());
    let (before, after) = (Manifests::of_chart("").await, Manifests::of_chart(&values).await);

    let settings = &after.find("ConfigMap", "cablegram")["data"];
    for (name, value) in [
        ("CABLEGRAM_RATE_LIMIT", "5000000"),
        ("CABLEGRAM_ALLOWED_PORTS", "443,8443"),
        ("CABLEGRAM_RETRY_SCHEDULE", "none"),
        ("CABLEGRAM_ALLOW_PLAIN_HTTP", "true"),
        ("CABLEGRAM_PORTAL_TITLE", r#"A: "b" #{{c}}"#),
        ("OTEL_SERVICE_NAME", "hooks"),
        ("CABLEGRAM_SHUTDOWN_DELAY", "30s"),
    ] {
        assert_eq!(settings[name], value);
    }
    assert_ne!(
        before.find("Deployment", "cablegram-api"),
        after.find("Deployment", "cablegram-api")
    );
}

#[tokio::test]
async fn a_wrong_value_is_refused_by_name() {
    for (value, named) in [
        ("api.replicas=3", "replicas"),
        ("rabbitmq.mode=off", "rabbitmq/mode"),
        ("postgresql.mode=external", "postgresql.external.secret"),
        ("ingress.enabled=true", "set host"),
        ("relay.enabled=true", "relay.source.secret"),
        ("pods.env[0].name=CABLEGRAM_OPERATOR_KEY", "pods.env has"),
        (
            "postgresql.mode=operator,postgresql.operator.bootstrap.recovery.source=old",
            "secret.existing",
        ),
        ("settings.ENCRYPTION_KEY=hunter2", "settings.ENCRYPTION_KEY"),
    ] {
        let report = run(&mut tool(&format!("helm template {CHART} --set {value}"))).await;
        assert!(
            report.code == Some(1) && report.stderr.contains(named),
            "{value}: {}",
            report.stderr
        );
    }
}

#[tokio::test]
async fn the_rules_are_valid_and_limited_to_the_namespace() {
    let manifests = Manifests::of_chart(PRODUCTION).await;
    let rules = manifests.find("PrometheusRule", "cablegram");
    assert_eq!(rules["metadata"]["labels"]["release"], "kube-prometheus-stack");
    let spec = rules["spec"].to_string();
    assert!(spec.contains(r#"cablegram_ready{namespace=\"cablegram\"}"#), "{spec}");
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, spec).unwrap();
    run(Command::new("promtool").args(["check", "rules"]).arg(file.path())).await.success();
}

#[tokio::test]
async fn a_cluster_can_be_restored_from_a_backup_or_have_one_instance() {
    let values = "--set postgresql.operator.bootstrap.recovery.source=old,postgresql.operator.instances=1 \
         --set secret.existing=old-keys";
    let manifests = Manifests::of_chart(&format!("{PRODUCTION} {values}")).await;
    let spec = &manifests.find("Cluster", "cablegram-postgres")["spec"];
    let recovery = json!({"source": "old", "database": "cablegram", "owner": "cablegram"});
    assert_eq!(spec["bootstrap"], json!({"recovery": recovery}));
    assert_eq!(spec["postgresql"]["synchronous"], Value::Null);
}

#[tokio::test]
async fn the_pods_use_the_secrets_that_a_cluster_is_given() {
    let values = "--set postgresql.operator.bootstrap.initdb.secret.name=own-login \
                  --set postgresql.operator.certificates.serverCASecret=own-ca";
    let manifests = Manifests::of_chart(&format!("{PRODUCTION} {values}")).await;
    let pod = manifests.pod("cablegram-api").to_string();
    assert!(pod.contains(r#""own-login""#) && pod.contains(r#""own-ca""#), "{pod}");
}

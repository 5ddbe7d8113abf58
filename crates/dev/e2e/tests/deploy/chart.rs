//! What the chart renders.

use cablegram_dev_e2e::*;

use crate::manifests::Manifests;
use crate::{CHART, PRODUCTION, pods, tool};

pub const HOSTED: &str = "--set secret.existing=own,postgresql.mode=external,rabbitmq.mode=external \
    --set postgresql.external.cidrs={10.20.0.0/24},networkPolicy.ingressCidrs={35.191.0.0/16} \
    --set host=hooks.example.com,httpRoute.enabled=true,httpRoute.parentRefs[0].name=public \
    --set relay.enabled=true,api.autoscaler=none,pods.labels.team=core,pods.nodeSelector.pool=web";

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
                  ALLOW_PLAIN_HTTP: yes\n  PORTAL_TITLE: 'A: \"b\" #{{c}}'\n  OTEL_SERVICE_NAME: hooks";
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
async fn the_rules_and_the_dashboard_are_the_projects_own() {
    let manifests = Manifests::of_chart(PRODUCTION).await;
    let read = |path| std::fs::read_to_string(repository().join(path)).unwrap();
    let dashboard = &manifests.find("ConfigMap", "cablegram-dashboard")["data"]["cablegram.json"];
    assert_eq!(dashboard, &json!(read("deploy/grafana/dashboard.json")));
    let rules = manifests.find("PrometheusRule", "cablegram");
    assert_eq!(rules["metadata"]["labels"]["release"], "kube-prometheus-stack");
    let alerts = read("deploy/prometheus/alerts.yaml").matches("- alert:").count();
    assert_eq!(rules.to_string().matches(r#""alert":"#).count(), alerts);
}

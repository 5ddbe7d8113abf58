//! The files in `deploy/` and the scripts, each through the checker of its kind.

use cablegram_dev_e2e::*;
use tokio::process::Command;

async fn check(mut tool: Command, arguments: &[&str]) {
    run(tool.args(arguments).current_dir(repository())).await.success();
}

#[tokio::test]
async fn the_scripts_pass_shellcheck() {
    check(Command::new("sh"), &["-c", "shellcheck .ci/run scripts/*.sh"]).await;
}

#[tokio::test]
async fn the_alerts_are_valid_and_fire_only_when_they_should() {
    check(Command::new("promtool"), &["check", "config", "deploy/prometheus/prometheus.yml"]).await;
    check(Command::new("promtool"), &["test", "rules", "deploy/prometheus/alerts.test.yaml"]).await;
}

#[tokio::test]
async fn the_dashboards_queries_are_valid() {
    let dashboard: Value =
        serde_json::from_str(&crate::read("deploy/grafana/dashboard.json")).unwrap();
    let targets = dashboard["panels"]
        .as_array()
        .unwrap()
        .iter()
        .flat_map(|panel| panel["targets"].as_array().unwrap());
    let rules: Vec<_> = targets
        .map(|target| json!({"record": "query", "expr": target["expr"].as_str().unwrap().replace("$__rate_interval", "1m")}))
        .collect();

    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, json!({"groups": [{"name": "dashboard", "rules": rules}]}).to_string())
        .unwrap();
    check(
        Command::new("promtool"),
        &["check", "rules", "--lint=none", file.path().to_str().unwrap()],
    )
    .await;
}

#[test]
fn each_alert_is_documented() {
    let (rules, manual) =
        (crate::read("deploy/prometheus/alerts.yaml"), crate::read("docs/operations.md"));
    let alerts: Vec<_> =
        rules.lines().filter_map(|line| line.trim().strip_prefix("- alert: ")).collect();
    assert!(!alerts.is_empty());
    for alert in alerts {
        assert!(manual.contains(&format!("`{alert}`")), "{alert}");
    }
}

/// Links would break a chart that is copied, and some GitOps tools do not follow them.
#[test]
fn the_chart_has_copies_of_the_alerts_and_the_dashboard() {
    for (directory, name) in [("prometheus", "alerts.yaml"), ("grafana", "dashboard.json")] {
        let (original, copies) =
            (format!("deploy/{directory}/{name}"), "deploy/helm/cablegram/files");
        assert!(
            crate::read(&original) == crate::read(&format!("{copies}/{name}")),
            "cp {original} {copies}"
        );
    }
}

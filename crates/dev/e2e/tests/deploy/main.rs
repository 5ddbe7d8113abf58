//! The image, the chart and the manifests, with the real tools of each. `make test-deploy` runs these.

#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used)]

mod chart;
mod cluster;
mod container;
mod image;
mod installing;
mod kustomize;
mod manifests;
mod pods;

use cablegram_dev_e2e::repository;
use tokio::process::Command;

const CHART: &str = "deploy/helm/cablegram";
const PRODUCTION: &str = "--values deploy/helm/cablegram/values-production.yaml";

/// One of the tools that `scripts/test-deploy.sh` installs, and its arguments, separated by spaces.
fn tool(line: &str) -> Command {
    let mut words = line.split_whitespace();
    let tools = repository().join("target/deploy-tools");
    let mut command = Command::new(tools.join("bin").join(words.next().unwrap()));
    // Keeps the developer's own cluster and plugins out of it.
    command.env_clear().env("HOME", tools).env("KUBECONFIG", "/dev/null");
    command.args(words).current_dir(repository()).kill_on_drop(true);
    command
}

//! Svix's own SDKs, unchanged. Each script has its own receiver, and fails on a wrong answer.

use cablegram_dev_e2e::*;
use tokio::process::Command;

use crate::setup::script;

async fn run_against_a_new_app(command: &mut Command) {
    let app = App::builder().set("RETRY_SCHEDULE", "1h").start().await;
    let output = run(command.args([&app.url(), OPERATOR_KEY])).await.success();

    let link = output.stdout.trim().split_once("/portal").unwrap().1;
    assert_eq!(app.anonymous().get(&format!("/portal{link}")).await.status, 303);
}

#[tokio::test]
async fn the_python_sdk_goes_through_every_route() {
    run_against_a_new_app(python().arg(script("use_svix_sdk.py"))).await;
}

#[tokio::test]
async fn so_does_the_javascript_sdk() {
    run_against_a_new_app(node().arg(script("use_svix_sdk.js")).arg("svix/dist/index.mjs")).await;
}

#[tokio::test]
async fn and_its_first_major_version() {
    run_against_a_new_app(node().arg(script("use_svix_sdk.js")).arg("svix-1/dist/index.js")).await;
}

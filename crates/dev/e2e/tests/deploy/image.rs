//! The built image, with the chart's settings, behind Traefik.

use std::cell::{Cell, RefCell};

use cablegram_dev_e2e::*;
use futures_util::future::join_all;

use crate::container::{self, Container};
use crate::manifests::Manifests;
use crate::pods;

const PUBLISHERS: usize = 8;
const TRAEFIK: &str = "--entrypoints.web.address=127.0.0.1:$PORT --providers.file.filename=$DIRECTORY/routes.yaml \
    --global.checknewversion=false --global.sendanonymoususage=false";

#[tokio::test]
async fn a_rolling_restart_of_the_image_behind_a_proxy_fails_no_request() {
    let (container, manifests) = tokio::join!(Container::build(), Manifests::of_chart(""));
    let mut app = pods::start(&manifests, container.programs()).await;
    let mut replicas = Vec::new();
    for _ in 0..2 {
        app.env.set("LISTEN", format!("127.0.0.1:{}", free_port().unwrap()));
        let mut replica = app.env.spawn_from(container.programs(), Program::Api);
        replica.ready().await;
        replicas.push(replica);
    }
    [&app.api, &app.dispatchers[0]].into_iter().for_each(assert_runs_unprivileged_in_image);
    let (_traefik, proxy) = start_traefik(&replicas).await;
    let (org, receiver) = (app.org().await, Receiver::ok().await);
    let org = Org { client: proxy.with_key(&org.key), ..org };
    org.webhook(&receiver.url()).await;

    let (accepted, is_done) = (RefCell::new(Vec::new()), Cell::new(false));
    // Nothing is retried here, and any status but 202 fails the test.
    let publish = async || {
        while !is_done.get() {
            let event = org.publish(json!({})).await;
            accepted.borrow_mut().push(event);
        }
    };
    let restart_all = async {
        for service in replicas.iter_mut().chain(&mut app.dispatchers) {
            wait_until_busy(service).await;
            container::stop(service).await;
            service.restart().await;
            wait_until_busy(service).await;
        }
        is_done.set(true);
    };
    tokio::join!(restart_all, join_all((0..PUBLISHERS).map(|_| publish())));

    let accepted = accepted.into_inner();
    receiver.wait_for_events(&accepted).await;
    let request = receiver.wait_for_event(accepted.last().unwrap()).await;
    standardwebhooks::Webhook::new(SECRET)
        .unwrap()
        .verify(&request.body, &request.headers)
        .unwrap();
    run_helm_test(&mut app.env, &container, &manifests, &proxy).await;
    join_all(
        replicas.iter_mut().chain(&mut app.dispatchers).chain([&mut app.api]).map(container::stop),
    )
    .await;
}

async fn wait_until_busy(service: &mut Service) {
    until("a service to get work", async || {
        let accepted = service.metric(&["cablegram_events_accepted_total"]).await;
        accepted + service.metric(&["cablegram_attempts_total"]).await > 50.0
    })
    .await;
}

fn assert_runs_unprivileged_in_image(service: &Service) {
    let process = format!("/proc/{}", container::process_in_container(service));
    // Outside its user namespace, a rootless container's ids are others.
    if nix::unistd::geteuid().is_root() {
        let status = std::fs::read_to_string(format!("{process}/status")).unwrap();
        assert!(status.contains("Uid:\t65532\t65532"), "{status}");
    }
    assert!(
        !std::fs::read_to_string(format!("{process}/maps"))
            .unwrap_or_default()
            .contains("/target/")
    );
    assert!(!service.log().contains("no CA certificates"), "{}", service.log());
}

async fn start_traefik(replicas: &[Service]) -> (WebServer, Client) {
    let routes = include_str!("traefik.yaml")
        .replace("$FIRST", &replicas[0].client().base_url())
        .replace("$SECOND", &replicas[1].client().base_url());
    let line = format!("{}/target/deploy-tools/bin/traefik {TRAEFIK}", repository().display());
    let server = WebServer::builder().file("routes.yaml", &routes).start(&line).await;
    let client = Client::new(server.url("http", "127.0.0.1").trim_end_matches("/hook"));
    until("Traefik to have its routes", async || client.get("/healthz").await.status == 200).await;
    (server, client)
}

/// Runs the containers of the pod that `helm test` starts.
async fn run_helm_test(
    env: &mut Environment,
    container: &Container,
    manifests: &Manifests,
    api: &Client,
) {
    let pod = &manifests.find("Pod", "cablegram-test")["spec"];
    pods::configure(env, pod, manifests).await;
    for list in ["initContainers", "containers"] {
        let mut words = pod[list][0]["command"].as_array().unwrap().iter().map(text);
        let mut command = command_in(container.programs(), words.next().unwrap());
        run(command.args(words).envs(env.variables()).env("CABLEGRAM_URL", api.base_url()))
            .await
            .success();
    }
}

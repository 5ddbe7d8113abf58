//! Runs the services with the settings that rendered manifests give their pods.

use std::collections::BTreeMap;
use std::path::Path;

use cablegram_dev_e2e::*;
use reqwest::Url;

use crate::manifests::Manifests;

/// Starts both services from the programs in `directory`.
pub async fn start(manifests: &Manifests, directory: &Path) -> App {
    let mut env = SecureServers::shared().await.environment().await;
    let mut services = Vec::new();
    // The API is last, so `env` keeps its settings.
    for program in [Program::Dispatcher, Program::Api] {
        let pod = manifests.pod(program.name());
        assert_hardened(pod, program, &variables_of(&pod["containers"][0], manifests, &env));
        configure(&mut env, pod, manifests).await;
        services.push(env.spawn_from(directory, program));
    }
    App::from_services(env, services.pop().unwrap(), services).await
}

/// Gives `env` the settings of the pod's first container.
pub async fn configure(env: &mut Environment, pod: &Value, manifests: &Manifests) {
    // The harness's own keys must not stand in for ones that a manifest forgot.
    for name in ["DATABASE_URL", "AMQP_URL", "OPERATOR_KEY", "ENCRYPTION_KEY", "EXTRA_CA_FILE"] {
        env.set(name, "");
    }
    for (name, value) in variables_of(&pod["containers"][0], manifests, env) {
        if let Some(setting) = name.strip_prefix("CABLEGRAM_") {
            env.set(setting, on_loopback(setting, &value, pod, env, SecureServers::shared().await));
        }
    }
}

/// An event arrives, and its job does too.
pub async fn assert_delivers(manifests: &Manifests) {
    let mut app = start(manifests, build_directory()).await;
    let (org, receiver) = (app.org().await, Receiver::ok().await);
    org.webhook(&receiver.url()).await;
    until("a job to arrive", async || {
        org.wait_for_status(&org.publish(json!({})).await, "succeeded").await;
        app.dispatchers[0].metric(&["cablegram_broker_jobs_received_total"]).await > 0.0
    })
    .await;
    assert!(!app.api.log().contains("is not a setting"), "{}", app.api.log());
}

/// A container's environment, put together as the kubelet would.
pub fn variables_of(
    container: &Value,
    manifests: &Manifests,
    env: &Environment,
) -> BTreeMap<String, String> {
    let config_map = manifests
        .find("ConfigMap", container["envFrom"][0]["configMapRef"]["name"].as_str().unwrap());
    let mut variables: BTreeMap<String, String> =
        serde_json::from_value(config_map["data"].clone()).unwrap();
    for variable in container["env"].as_array().unwrap() {
        let value = match (
            variable["value"].as_str(),
            variable["valueFrom"]["secretKeyRef"]["key"].as_str(),
        ) {
            (Some(text), None) => variables.iter().fold(text.to_owned(), |text, (name, value)| {
                text.replace(&format!("$({name})"), value)
            }),
            (None, Some("database-url")) => env.database_url.clone(),
            (None, Some("amqp-url")) => env.amqp_url.clone(),
            (None, Some("operator-key")) => OPERATOR_KEY.into(),
            (None, Some("encryption-key")) => ENCRYPTION_KEY.into(),
            (None, Some(key @ ("username" | "password"))) => key.into(),
            _ => panic!("{variable} has no one source"),
        };
        assert!(!value.contains("$("), "{value} uses a variable before it is set");
        variables.insert(variable["name"].as_str().unwrap().to_owned(), value);
    }
    variables
}

/// `value` with this test's addresses and paths instead of the cluster's, and its options kept.
fn on_loopback(
    setting: &str,
    value: &str,
    pod: &Value,
    env: &Environment,
    servers: &SecureServers,
) -> String {
    let moved_to = |local: &str| {
        let mut url = Url::parse(local).unwrap();
        url.set_query(Url::parse(value).unwrap().query());
        url.to_string()
    };
    match setting {
        "LISTEN" | "OPS_LISTEN" => "127.0.0.1:0".into(),
        "AMQP_URL" if value != "none" => moved_to(&env.amqp_url),
        "DATABASE_URL" => match pod["containers"][0]["volumeMounts"][0]["mountPath"].as_str() {
            Some(mount) => {
                let file = pod["volumes"][0]["secret"]["items"][0]["path"].as_str().unwrap();
                moved_to(&env.database_url)
                    .replace(&format!("{mount}/{file}"), &servers.roots_file(env))
            }
            None => moved_to(&env.database_url),
        },
        _ => value.into(),
    }
}

fn assert_hardened(pod: &Value, program: Program, variables: &BTreeMap<String, String>) {
    let container = &pod["containers"][0];
    assert_eq!(container["command"], json!([program.name()]));
    assert_eq!(pod["securityContext"]["runAsNonRoot"], true);
    assert_eq!(container["securityContext"]["readOnlyRootFilesystem"], true);
    assert_eq!(variables.contains_key("CABLEGRAM_OPERATOR_KEY"), program == Program::Api);
    assert!(!variables.contains_key("CABLEGRAM_ALLOWED_SUBNETS"));

    let attempt_seconds: u64 =
        variables["CABLEGRAM_ATTEMPT_TIMEOUT"].trim_end_matches('s').parse().unwrap();
    assert!(pod["terminationGracePeriodSeconds"].as_u64().unwrap() > 2 * attempt_seconds);
    for port in container["ports"].as_array().unwrap() {
        let setting =
            if port["name"] == "ops" { "CABLEGRAM_OPS_LISTEN" } else { "CABLEGRAM_LISTEN" };
        assert_eq!(variables[setting], format!("0.0.0.0:{}", port["containerPort"]));
    }
}

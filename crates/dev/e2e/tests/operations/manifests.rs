//! Each Kustomize directory: valid for Kubernetes, and with settings that the services start on.

use std::collections::BTreeMap;
use std::path::Path;

use cablegram_dev_e2e::*;
use reqwest::Url;

use crate::tls::SecureServers;

const YAML_TO_JSON: &str =
    "import json, sys, yaml; json.dump(list(yaml.safe_load_all(open(sys.argv[1]))), sys.stdout)";

/// The operators' kinds, which Kubernetes' own schemas do not describe.
const CUSTOM_KINDS: [&str; 4] = ["Cluster", "PodMonitor", "RabbitmqCluster", "ScaledObject"];

#[tokio::test]
async fn the_base_works() {
    assert_deploys("k8s/base").await;
}

#[tokio::test]
async fn the_trial_overlay_works() {
    assert_deploys("k8s/overlays/trial").await;
}

#[tokio::test]
async fn the_production_overlay_works() {
    assert_deploys("k8s/overlays/production").await;
}

#[tokio::test]
async fn the_kustomization_in_the_docs_builds() {
    let manual = crate::read("docs/deploy.md");
    let (example, _) = manual.split_once("```yaml\n").unwrap().1.split_once("```").unwrap();
    let env = Environment::new().await;
    let site = env.file("kustomization.yaml", example.replace("../overlays", "k8s/overlays"));
    std::os::unix::fs::symlink(repository().join("k8s"), site.with_file_name("k8s")).unwrap();

    let manifests = render_and_validate(site.parent().unwrap(), &env).await;
    let api = &find(&manifests, "Deployment", "cablegram-api")["spec"]["template"]["spec"]["containers"]
        [0];
    assert_eq!(api["image"], "registry.example.com/cablegram:0.1.0");
    assert_eq!(
        variables_of(api, &manifests, &env)["CABLEGRAM_PUBLIC_URL"],
        "https://hooks.example.com"
    );
}

async fn assert_deploys(directory: &str) {
    let servers = SecureServers::shared().await;
    let mut env = servers.environment().await;
    let manifests = render_and_validate(&repository().join(directory), &env).await;

    let mut start = |program: Program| {
        let pod = &find(&manifests, "Deployment", program.name())["spec"]["template"]["spec"];
        let variables = variables_of(&pod["containers"][0], &manifests, &env);
        assert_hardened(pod, program, &variables);
        // The harness's own keys must not stand in for ones that a manifest forgot.
        for name in ["DATABASE_URL", "AMQP_URL", "OPERATOR_KEY", "ENCRYPTION_KEY"] {
            env.set(name, "");
        }
        for (name, value) in &variables {
            if let Some(setting) = name.strip_prefix("CABLEGRAM_") {
                env.set(setting, on_loopback(setting, value, pod, &env, servers));
            }
        }
        env.spawn(program)
    };
    let (api, dispatcher) = (start(Program::Api), start(Program::Dispatcher));
    crate::deliver_through_broker(&mut App::from_services(env, api, vec![dispatcher]).await).await;
}

async fn render_and_validate(directory: &Path, env: &Environment) -> Vec<Value> {
    let rendered = run(venv("kubectl").arg("kustomize").arg(directory)).await.success();
    let file = env.file("manifests.yaml", rendered.stdout);

    let report =
        run(venv("kubernetes-validate").args(["--strict", "--quiet"]).arg(&file)).await.success();
    for warning in report.stdout.lines() {
        assert!(
            CUSTOM_KINDS.iter().any(|kind| warning.contains(&format!("for kind {kind} "))),
            "{warning}"
        );
    }
    let documents = run(python().args(["-c", YAML_TO_JSON]).arg(&file)).await.success().json();
    serde_json::from_value(documents).unwrap()
}

fn find<'a>(manifests: &'a [Value], kind: &str, name: &str) -> &'a Value {
    let found = manifests
        .iter()
        .find(|manifest| manifest["kind"] == kind && manifest["metadata"]["name"] == name);
    found.unwrap_or_else(|| panic!("there is no {kind} named {name}"))
}

/// A container's environment, put together as the kubelet would.
fn variables_of(
    container: &Value,
    manifests: &[Value],
    env: &Environment,
) -> BTreeMap<String, String> {
    let config_map = find(
        manifests,
        "ConfigMap",
        container["envFrom"][0]["configMapRef"]["name"].as_str().unwrap(),
    );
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
        "AMQP_URL" => moved_to(&env.amqp_url),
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

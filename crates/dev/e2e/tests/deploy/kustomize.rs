//! The files in `k8s/`, and the Compose file.

use cablegram_dev_e2e::*;

use crate::manifests::Manifests;
use crate::{PRODUCTION, pods, tool};

pub const DIRECTORIES: [&str; 3] = ["k8s/base", "k8s/overlays/trial", "k8s/overlays/production"];

#[tokio::test]
async fn the_services_work_with_the_settings_of_each_directory() {
    for directory in DIRECTORIES {
        pods::assert_delivers(&Manifests::of_kustomization(directory).await).await;
    }
}

#[tokio::test]
async fn the_kustomization_in_the_docs_builds() {
    let manual = std::fs::read_to_string(repository().join("docs/deploy.md")).unwrap();
    let example = manual.split("```yaml\n").find(|it| it.starts_with("namespace:")).unwrap();
    let example = example.split_once("```").unwrap().0.replace("../overlays", "k8s/overlays");
    let env = Environment::new().await;
    let site = env.file("kustomization.yaml", example);
    std::os::unix::fs::symlink(repository().join("k8s"), site.with_file_name("k8s")).unwrap();

    let manifests = Manifests::of_kustomization(site.parent().unwrap().to_str().unwrap()).await;

    let api = &manifests.pod("cablegram-api")["containers"][0];
    assert_eq!(api["image"], "registry.example.com/cablegram:0.1.0");
    let variables = pods::variables_of(api, &manifests, &env);
    assert_eq!(variables["CABLEGRAM_PUBLIC_URL"], "https://hooks.example.com");
}

#[tokio::test]
async fn the_chart_has_all_that_the_overlays_have() {
    let trial = "--set postgresql.bundled.image=postgres:17";
    for (directory, values) in [(DIRECTORIES[1], trial), (DIRECTORIES[2], PRODUCTION)] {
        let overlay = Manifests::of_kustomization(directory).await;
        let chart = Manifests::of_chart(values).await;
        let settings = overlay.of_kind("ConfigMap").next().unwrap()["metadata"]["name"].clone();
        let as_in_chart = |object: &Value| {
            let json = object.to_string().replace(text(&settings), "cablegram");
            serde_json::from_str::<Value>(&json).unwrap()
        };
        // The chart puts the release's name before those of the servers.
        let rendered = json!(chart.objects).to_string();
        let rendered = rendered
            .replace("cablegram-postgres", "postgres")
            .replace("cablegram-rabbitmq", "rabbitmq");
        let rendered: Vec<Value> = serde_json::from_str(&rendered).unwrap();

        for object in overlay.objects.iter().map(as_in_chart) {
            let (kind, name) = (text(&object["kind"]), text(&object["metadata"]["name"]));
            match rendered.iter().find(|it| it["kind"] == kind && it["metadata"]["name"] == name) {
                Some(own) => {
                    assert_eq!(first_missing(&object, own), None, "{directory}: {kind} {name}")
                }
                // Helm leaves the first to its user. The chart's trial has no Ingress, and a policy for each server.
                None => assert!(
                    kind == "Namespace"
                        || (values == trial && (kind == "Ingress" || name == "servers")),
                    "{kind} {name}"
                ),
            }
        }
    }
}

/// The path to something in `part` that `whole` lacks. Lists may be in any order.
fn first_missing(part: &Value, whole: &Value) -> Option<String> {
    match part {
        Value::Object(fields) => fields.iter().find_map(|(name, value)| {
            Some(format!(".{name}{}", first_missing(value, &whole[name])?))
        }),
        Value::Array(items) => items.iter().find_map(|item| {
            let candidates = whole.as_array().into_iter().flatten();
            let differences: Option<Vec<_>> =
                candidates.map(|it| first_missing(item, it)).collect();
            Some(format!("[{}]", differences?.join(" or ")))
        }),
        _ => (part != whole).then(|| format!(" is {part}, not {whole}")),
    }
}

#[tokio::test]
async fn the_compose_files_are_valid() {
    for file in ["deploy/compose.yaml", "deploy/compose.small.yaml"] {
        let mut compose =
            tool(&format!("docker-compose --file {file} --profile monitoring config"));
        let secrets = ["PASSWORD", "CABLEGRAM_OPERATOR_KEY", "CABLEGRAM_ENCRYPTION_KEY"];
        let report = run(compose.envs(secrets.map(|name| (name, "secret")))).await.success();
        assert!(
            report.stdout.contains("postgres://cablegram:secret@") && report.stderr.is_empty(),
            "{report:?}"
        );
    }
}

//! Renders the chart or a Kustomize directory.

use cablegram_dev_e2e::*;
use tempfile::NamedTempFile;

use crate::{CHART, tool};

const YAML_TO_JSON: &str = "import json, sys, yaml
json.dump([it for it in yaml.safe_load_all(open(sys.argv[1])) if it], sys.stdout)";

pub struct Manifests {
    pub file: NamedTempFile,
    pub objects: Vec<Value>,
}

impl Manifests {
    /// For a release and a namespace named `cablegram`.
    pub async fn of_chart(arguments: &str) -> Self {
        Self::from(&format!("helm template cablegram {CHART} --namespace cablegram {arguments}"))
            .await
    }

    pub async fn of_kustomization(directory: &str) -> Self {
        Self::from(&format!("kubectl kustomize {directory}")).await
    }

    async fn from(line: &str) -> Self {
        let file = NamedTempFile::new().unwrap();
        std::fs::write(&file, run(&mut tool(line)).await.success().stdout).unwrap();
        let objects =
            run(python().args(["-c", YAML_TO_JSON]).arg(file.path())).await.success().json();
        Self { file, objects: serde_json::from_value(objects).unwrap() }
    }

    pub fn of_kind(&self, kind: &str) -> impl Iterator<Item = &Value> {
        self.objects.iter().filter(move |object| object["kind"] == kind)
    }

    pub fn find(&self, kind: &str, name: &str) -> &Value {
        let found = self.of_kind(kind).find(|object| object["metadata"]["name"] == name);
        found.unwrap_or_else(|| panic!("there is no {kind} named {name}"))
    }

    /// The spec of a Deployment's pods.
    pub fn pod(&self, deployment: &str) -> &Value {
        &self.find("Deployment", deployment)["spec"]["template"]["spec"]
    }
}

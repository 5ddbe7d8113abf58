//! Kubernetes' control plane on loopback. It admits pods, but has no node to run them.

use std::fs::{self, File};
use std::path::PathBuf;

use cablegram_dev_e2e::*;
use cablegram_dev_servers::Process;
use tempfile::TempDir;

use crate::manifests::Manifests;
use crate::tool;

const TOKEN: &str = "test-token";
const CONTROLLERS: &str = "deployment,replicaset,statefulset,job,serviceaccount,garbagecollector";

pub struct Cluster {
    processes: Vec<Process>,
    pub url: String,
    directory: TempDir,
}

impl Cluster {
    /// With the namespace `cablegram`, which enforces the `restricted` Pod Security level.
    pub async fn start() -> Self {
        let [client, peer, port] = [(); 3].map(|()| free_port().unwrap());
        let url = format!("https://127.0.0.1:{port}");
        let mut cluster =
            Self { processes: Vec::new(), url, directory: tempfile::tempdir().unwrap() };
        cluster.write_credentials();
        let files = cluster.directory.path().display().to_string();
        let (client, peer) =
            (format!("http://127.0.0.1:{client}"), format!("http://127.0.0.1:{peer}"));
        cluster.spawn(&format!(
            "etcd --data-dir {files}/etcd --listen-client-urls {client} --advertise-client-urls {client} \
             --listen-peer-urls {peer} --initial-advertise-peer-urls {peer} --initial-cluster default={peer}"
        ));
        cluster.spawn(&format!(
            "kube-apiserver --etcd-servers {client} --bind-address 127.0.0.1 --secure-port {port} \
             --advertise-address 127.0.0.1 --endpoint-reconciler-type none --authorization-mode RBAC \
             --tls-cert-file {files}/tls.crt --tls-private-key-file {files}/tls.key \
             --token-auth-file {files}/tokens --service-account-issuer https://issuer.test \
             --service-account-key-file {files}/tls.crt --service-account-signing-key-file {files}/tls.key \
             --service-cluster-ip-range 10.96.0.0/16"
        ));
        until("the API server", async || {
            cluster.try_run("kubectl get --raw /readyz").await.code == Some(0)
        })
        .await;
        cluster.spawn(&format!(
            "kube-controller-manager --kubeconfig {files}/kubeconfig --secure-port 0 --leader-elect=false \
             --controllers {CONTROLLERS}"
        ));
        cluster.run("kubectl apply --filename k8s/base/namespace.yaml").await;
        cluster.run("kubectl wait --for create serviceaccount/default --timeout 90s").await;
        cluster
    }

    fn write_credentials(&self) {
        let ca = CertificateAuthority::generate();
        let Identity { certificate, key } = ca.issue("127.0.0.1");
        let kubeconfig = json!({
            "apiVersion": "v1", "kind": "Config", "current-context": "test",
            "clusters": [{"name": "test", "cluster": {"server": self.url, "certificate-authority": "ca.crt"}}],
            "users": [{"name": "test", "user": {"token": TOKEN}}],
            "contexts": [{"name": "test", "context": {"cluster": "test", "user": "test", "namespace": "cablegram"}}],
        });
        self.write("kubeconfig", &kubeconfig.to_string());
        self.write("tokens", &format!("{TOKEN},admin,admin,system:masters"));
        self.write("ca.crt", &ca.pem());
        self.write("tls.crt", &certificate);
        self.write("tls.key", &key);
    }

    /// Returns the directory, which also holds `ca.crt`.
    pub fn write(&self, name: &str, contents: &str) -> PathBuf {
        fs::write(self.directory.path().join(name), contents).unwrap();
        self.directory.path().to_owned()
    }

    fn spawn(&mut self, line: &str) {
        let log = File::options().create(true).append(true).open(self.directory.path().join("log"));
        self.processes
            .push(Process::spawn(tool(line).as_std_mut(), log.unwrap(), Signal::SIGKILL).unwrap());
    }

    pub async fn try_run(&self, line: &str) -> Output {
        run(tool(line).env("KUBECONFIG", self.directory.path().join("kubeconfig"))).await
    }

    /// Also fails if Pod Security warns.
    pub async fn run(&self, line: &str) -> String {
        let output = self.try_run(line).await.success();
        assert!(!output.stderr.contains("PodSecurity"), "{line}: {}", output.stderr);
        output.stdout
    }

    /// Refuses a field that a schema does not have.
    pub async fn validate(&self, manifests: &Manifests) {
        let file = manifests.file.path().display();
        self.run(&format!(
            "kubectl apply --server-side --dry-run=server --validate=strict --filename {file}"
        ))
        .await;
    }

    /// Defines the operators' kinds among `manifests`. One whose definition could not be downloaded
    /// takes any fields, which `scripts/test-deploy.sh` reports.
    pub async fn define_kinds_of(&self, manifests: &Manifests) {
        for object in &manifests.objects {
            let Some((group, version)) = text(&object["apiVersion"]).split_once('/') else {
                continue;
            };
            if !group.contains('.')
                || (group.ends_with(".k8s.io") && !group.starts_with("gateway."))
            {
                continue;
            }
            let (kind, plural) = (&object["kind"], text(&object["kind"]).to_lowercase() + "s");
            let mut file = repository().join(format!("target/crds/{group}_{plural}.yaml"));
            if !file.exists() {
                let schema = json!({"openAPIV3Schema": {"type": "object", "x-kubernetes-preserve-unknown-fields": true}});
                let definition = json!({
                    "apiVersion": "apiextensions.k8s.io/v1", "kind": "CustomResourceDefinition",
                    "metadata": {"name": format!("{plural}.{group}"), "annotations": {"api-approved.kubernetes.io": "unapproved"}},
                    "spec": {
                        "group": group, "scope": "Namespaced", "names": {"kind": kind, "plural": plural},
                        "versions": [{"name": version, "served": true, "storage": true, "schema": schema}],
                    },
                });
                file =
                    self.write("definition.json", &definition.to_string()).join("definition.json");
            }
            self.run(&format!("kubectl apply --server-side --filename {}", file.display())).await;
            let is_served = async || {
                self.try_run(&format!("kubectl get {plural}.{group}")).await.code == Some(0)
            };
            until(&format!("{plural} to be served"), is_served).await;
        }
    }

    /// Waits until the pods are of exactly these components. A pod exists only once it is admitted.
    pub async fn wait_for_pods(&self, components: &[&str]) {
        until(&format!("pods of {components:?}"), async || {
            let names = self
                .run(r"kubectl get pods --output jsonpath={..labels.app\.kubernetes\.io/name}")
                .await;
            let mut found = Vec::from_iter(
                names.split_whitespace().map(|it| it.trim_start_matches("cablegram-")),
            );
            found.sort_unstable();
            found.dedup();
            found == components
        })
        .await;
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        if std::thread::panicking() {
            let log = fs::read_to_string(self.directory.path().join("log")).unwrap_or_default();
            let lines = Vec::from_iter(log.lines());
            eprintln!(
                "--- log of the cluster ---\n{}",
                lines[lines.len().saturating_sub(20)..].join("\n")
            );
        }
    }
}

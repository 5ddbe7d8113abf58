//! `cablegram kubernetes-secret`: generate the keys inside the cluster, once.
//!
//! A chart cannot do that itself: `helm template` does not see the cluster, so it would generate new
//! keys every time.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, bail};
use reqwest::{Certificate, StatusCode};
use serde_json::{Map, Value, json};
use url::Url;

use crate::input::{http_url, read_text};
use crate::output::Output;

const KEYS: [&str; 3] = ["encryption-key", "operator-key", "password"];
const TIMEOUT: Duration = Duration::from_secs(30);

#[derive(clap::Args)]
pub struct Args {
    /// The Secret's name. One that exists is left as it is
    name: String,
    /// The Kubernetes API
    #[arg(long, value_name = "URL", default_value = "https://kubernetes.default.svc", value_parser = http_url)]
    server: Url,
    /// Holds the files token, ca.crt and namespace
    #[arg(
        long,
        value_name = "DIR",
        default_value = "/var/run/secrets/kubernetes.io/serviceaccount"
    )]
    service_account: PathBuf,
}

pub async fn run(
    Args { name, server, service_account }: Args,
    output: Output,
) -> anyhow::Result<()> {
    let read =
        |file| read_text(&service_account.join(file), None).map(|text| text.trim().to_owned());
    let roots = Certificate::from_pem_bundle(read("ca.crt")?.as_bytes())?;
    let client =
        reqwest::Client::builder().tls_certs_only(roots).no_proxy().timeout(TIMEOUT).build()?;
    let url = server.join(&format!("/api/v1/namespaces/{}/secrets", read("namespace")?))?;

    let generate = |key: &str| (key.to_owned(), hex::encode(rand::random::<[u8; 32]>()).into());
    let keys: Map<_, _> = KEYS.into_iter().map(generate).collect();
    let secret = json!({"apiVersion": "v1", "kind": "Secret", "metadata": {"name": name}, "stringData": keys});
    let response = client.post(url).bearer_auth(read("token")?).json(&secret).send().await;
    let response = response.context("cannot reach the Kubernetes API")?;

    let (message, is_new) = match response.status() {
        StatusCode::CREATED => {
            (format!("Created the Secret {name}. Back up its encryption-key."), true)
        }
        StatusCode::CONFLICT => (format!("The Secret {name} exists, and is unchanged."), false),
        status => {
            let refusal: Value = response.json().await.unwrap_or_default();
            bail!(
                "Kubernetes answered {status}: {}",
                refusal["message"].as_str().unwrap_or_default()
            )
        }
    };
    output.done(&message, &json!({"name": name, "created": is_new}).to_string())
}

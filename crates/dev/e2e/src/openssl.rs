//! Certificates as people make them with the `openssl` command.

use std::path::Path;

use tokio::process::Command;

use crate::{Identity, run};

/// From `openssl req -x509` and these further arguments, separated by spaces.
pub async fn self_signed(arguments: &str) -> Identity {
    let directory = tempfile::tempdir().unwrap();
    let line = format!("req -x509 -nodes -keyout key.pem -out certificate.pem {arguments}");
    openssl(directory.path(), &line).await;
    read_identity(directory.path())
}

/// From `openssl x509 -req`, which before OpenSSL 3.2 makes an X.509 version 1 certificate.
pub async fn signed_by(issuer: &Identity, common_name: &str) -> Identity {
    let directory = tempfile::tempdir().unwrap();
    let directory = directory.path();
    std::fs::write(directory.join("ca.pem"), &issuer.certificate).unwrap();
    std::fs::write(directory.join("ca.key"), &issuer.key).unwrap();
    let request = "req -newkey rsa:2048 -nodes -keyout key.pem -out request.pem";
    openssl(directory, &format!("{request} -subj /CN={common_name}")).await;
    let sign = "x509 -req -in request.pem -CA ca.pem -CAkey ca.key -set_serial 1";
    openssl(directory, &format!("{sign} -out certificate.pem")).await;
    read_identity(directory)
}

async fn openssl(directory: &Path, line: &str) {
    run(Command::new("openssl").args(line.split(' ')).current_dir(directory)).await.success();
}

fn read_identity(directory: &Path) -> Identity {
    let read = |name| std::fs::read_to_string(directory.join(name)).unwrap();
    Identity { certificate: read("certificate.pem"), key: read("key.pem") }
}

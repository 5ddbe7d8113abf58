//! A real SMTP server, aiosmtpd, whose inbox a test can read.

use std::process::Stdio;

use serde_json::Value;
use tempfile::TempDir;
use tokio::net::TcpStream;
use tokio::process::Child;

use crate::{Environment, eventually, free_port, python, repository, text, until};

/// With characters that a URL would take for its own.
const LOGIN: &str = "hooks@example.test:p/ss#w?rd";

#[derive(Clone, Copy, PartialEq, strum::IntoStaticStr)]
#[strum(serialize_all = "lowercase")]
pub enum MailSecurity {
    None,
    /// This and the next also require a login.
    StartTls,
    Implicit,
}

pub struct MailServer {
    port: u16,
    security: MailSecurity,
    process: Option<Child>,
    files: TempDir,
}

/// A message, as Python's parser read it.
#[derive(Debug)]
pub struct Mail(pub Value);

impl Mail {
    /// `name` is in lower case.
    pub fn header(&self, name: &str) -> &str {
        text(&self.0["headers"][name])
    }

    pub fn text(&self) -> &str {
        text(&self.0["text"])
    }
}

impl MailServer {
    /// Has the services that start from now on use it.
    pub async fn start(env: &mut Environment, security: MailSecurity) -> Self {
        let (files, identity) = (tempfile::tempdir().unwrap(), env.ca.issue("127.0.0.1"));
        std::fs::write(files.path().join("identity.pem"), identity.certificate + &identity.key)
            .unwrap();
        std::fs::write(files.path().join("inbox"), "").unwrap();
        let mut server = Self { port: free_port().unwrap(), security, process: None, files };
        server.resume().await;
        env.set("SMTP_URL", server.url());
        env.set("MAIL_FROM", "hooks@example.test");
        server
    }

    pub fn url(&self) -> String {
        match self.security {
            MailSecurity::None => format!("smtp://127.0.0.1:{}", self.port),
            MailSecurity::StartTls => {
                format!("smtp://{LOGIN}@127.0.0.1:{}?tls=required", self.port)
            }
            MailSecurity::Implicit => format!("smtps://{LOGIN}@127.0.0.1:{}", self.port),
        }
    }

    pub async fn stop(&mut self) {
        self.process.take().unwrap().kill().await.unwrap();
    }

    pub async fn resume(&mut self) {
        let mut command = python();
        command.arg(repository().join("crates/dev/e2e/src/mail_server.py"));
        command
            .arg(self.port.to_string())
            .arg(self.files.path())
            .args([self.security.into(), LOGIN]);
        self.process = Some(command.stderr(Stdio::null()).spawn().unwrap());
        let is_listening = async || TcpStream::connect(("127.0.0.1", self.port)).await.is_ok();
        until("the mail server to listen", is_listening).await;
    }

    pub fn messages(&self) -> Vec<Mail> {
        let inbox = std::fs::read_to_string(self.files.path().join("inbox")).unwrap();
        let whole_lines = inbox.split_inclusive('\n').filter(|line| line.ends_with('\n'));
        whole_lines.map(|line| Mail(serde_json::from_str(line).unwrap())).collect()
    }

    /// The first message with `words` in its subject.
    pub async fn wait_for(&self, words: &str) -> Mail {
        let find =
            async || self.messages().into_iter().find(|it| it.header("subject").contains(words));
        eventually(&format!("a message about {words:?}"), find).await
    }
}

//! Reads `AMQP_URL`, with the TLS options that RabbitMQ's own URLs take.

use std::path::PathBuf;

use anyhow::{Result, anyhow, bail, ensure};
use lapin::tcp::{OwnedIdentity, OwnedTLSConfig};
use lapin::uri::{AMQPScheme, AMQPUri};

use crate::certificates;
use crate::settings::read_text;

/// A connection that is silent for about twice this many seconds is given up.
const HEARTBEAT_SECONDS: u16 = 10;

pub(crate) struct BrokerUrl {
    pub uri: AMQPUri,
    ca_file: Option<PathBuf>,
    certificate_file: Option<PathBuf>,
    key_file: Option<PathBuf>,
}

impl BrokerUrl {
    pub fn parse(text: &str) -> Result<Self> {
        let mut uri: AMQPUri = text.parse().map_err(|problem| {
            anyhow!("expected a URL like amqp://user:password@host:5672/vhost, with any symbols in the password percent-encoded ({problem})")
        })?;
        // By the letter a final slash names the virtual host "", but people mean the default one.
        if uri.vhost.is_empty() {
            uri.vhost = "/".into();
        }
        uri.query.heartbeat.get_or_insert(HEARTBEAT_SECONDS);

        let query = text.split_once('?').map_or("", |(_, query)| query);
        let file = |option: &str| {
            let mut options = url::form_urlencoded::parse(query.as_bytes());
            options.find(|(name, _)| name == option).map(|(_, path)| PathBuf::from(&*path))
        };
        let url = Self {
            uri,
            ca_file: file("cacertfile"),
            certificate_file: file("certfile"),
            key_file: file("keyfile"),
        };
        let names_files = url.ca_file.is_some() || url.certificate_file.is_some();
        ensure!(
            url.uri.scheme == AMQPScheme::AMQPS || !names_files,
            "certificate files need amqps://, not amqp://"
        );
        Ok(url)
    }

    /// Reads the files afresh, so that a renewed certificate is used by the next connection.
    pub fn tls_config(&self) -> Result<OwnedTLSConfig> {
        let cert_chain = self
            .ca_file
            .as_deref()
            .map(|path| certificates::read(path).and_then(|_| read_text(path)));
        let identity = match (&self.certificate_file, &self.key_file) {
            (Some(certificate), Some(key)) => Some(OwnedIdentity::PKCS8 {
                pem: read_text(certificate)?.into(),
                key: read_text(key)?.into(),
            }),
            (None, None) => None,
            _ => bail!("certfile and keyfile must be given together"),
        };
        Ok(OwnedTLSConfig { identity, cert_chain: cert_chain.transpose()? })
    }
}

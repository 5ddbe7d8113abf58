//! Parses `AMQP_URL`, including RabbitMQ's TLS query parameters.

use std::path::PathBuf;

use anyhow::{Result, anyhow, bail, ensure};
use lapin::tcp::{OwnedIdentity, OwnedTLSConfig};
use lapin::uri::{AMQPScheme, AMQPUri};

use crate::certificates;
use crate::text_file::read_text;

/// A connection is considered dead after about twice this long without traffic.
const HEARTBEAT_SECONDS: u16 = 10;

pub(crate) struct AmqpUrl {
    pub uri: AMQPUri,
    ca_file: Option<PathBuf>,
    certificate_file: Option<PathBuf>,
    key_file: Option<PathBuf>,
}

impl AmqpUrl {
    pub fn parse(text: &str) -> Result<Self> {
        let mut uri: AMQPUri = text.parse().map_err(|problem| {
            anyhow!("expected none, or a URL like amqp://user:password@host:5672/vhost, with any symbols in the password percent-encoded ({problem})")
        })?;
        // By the specification a trailing slash means the virtual host "", but users mean the
        // default.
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
        let has_certificate_files = url.ca_file.is_some() || url.certificate_file.is_some();
        ensure!(
            url.uri.scheme == AMQPScheme::AMQPS || !has_certificate_files,
            "certificate files need amqps://, not amqp://"
        );
        Ok(url)
    }

    /// Reads the files on every call, so that the next connection uses a renewed certificate.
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

//! A PostgreSQL and a RabbitMQ that offer TLS.

use cablegram_dev_servers::{DevServers, Options};
use reqwest::Url;
use tokio::sync::OnceCell;

use crate::{CertificateAuthority, Environment, Identity, Servers, free_port};

/// Servers whose certificate names 127.0.0.1 alone. They take plain connections too.
pub struct SecureServers {
    servers: DevServers,
    roots: String,
    amqps_port: u16,
}

impl SecureServers {
    pub async fn shared() -> &'static Self {
        static SERVERS: OnceCell<SecureServers> = OnceCell::const_new();
        SERVERS.get_or_init(Self::start).await
    }

    async fn start() -> Self {
        let ca = CertificateAuthority::generate();
        let Identity { certificate, key } = ca.issue("127.0.0.1");
        let amqps_port = free_port().unwrap();
        let with_identity = Options::temporary().file("tls.crt", certificate).file("tls.key", key);
        let postgres = (with_identity.clone())
            .config("ssl = on")
            .config("ssl_cert_file = '{dir}/tls.crt'")
            .config("ssl_key_file = '{dir}/tls.key'");
        let rabbitmq = with_identity
            .config(format!("listeners.ssl.default = 127.0.0.1:{amqps_port}"))
            .config("ssl_options.certfile = {dir}/tls.crt")
            .config("ssl_options.keyfile = {dir}/tls.key")
            .config("ssl_options.verify = verify_none");
        let servers = DevServers::start(postgres, rabbitmq).await.unwrap();
        Self { servers, roots: ca.pem(), amqps_port }
    }

    pub async fn environment(&self) -> Environment {
        Environment::on(Servers {
            database_url: self.servers.database_url(),
            amqp_url: self.servers.amqp_url(),
        })
        .await
    }

    pub fn roots_file(&self, env: &Environment) -> String {
        env.file("server-roots.pem", &self.roots).display().to_string()
    }

    /// With the bare slash at the end that hosted brokers print.
    pub fn amqps_url(&self) -> String {
        let mut url = Url::parse(&self.servers.amqp_url().replace("amqp:", "amqps:")).unwrap();
        url.set_port(Some(self.amqps_port)).unwrap();
        url.set_path("/");
        url.into()
    }
}

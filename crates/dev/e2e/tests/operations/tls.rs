//! TLS to a real PostgreSQL and RabbitMQ, with the URLs that hosted services hand out.

use cablegram_dev_e2e::*;
use cablegram_dev_servers::{DevServers, Options};
use reqwest::Url;
use tokio::sync::OnceCell;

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
    fn amqps_url(&self) -> String {
        let mut url = Url::parse(&self.servers.amqp_url().replace("amqp:", "amqps:")).unwrap();
        url.set_port(Some(self.amqps_port)).unwrap();
        url.set_path("/");
        url.into()
    }
}

#[tokio::test]
async fn an_event_is_delivered_with_both_servers_verified() {
    let servers = SecureServers::shared().await;
    let mut env = servers.environment().await;
    let roots = servers.roots_file(&env);
    env.set(
        "DATABASE_URL",
        format!("{}?sslmode=verify-full&sslrootcert={roots}", env.database_url),
    );
    env.set("AMQP_URL", format!("{}?cacertfile={roots}", servers.amqps_url()));

    let mut app = App::builder().start_in(env).await;
    crate::deliver_through_broker(&mut app).await;
    assert_encrypted(&app.env).await;
}

#[tokio::test]
async fn sslmode_require_encrypts_without_verifying_the_ca() {
    let mut env = SecureServers::shared().await.environment().await;
    env.set(
        "DATABASE_URL",
        format!("{}?sslmode=require&channel_binding=require", env.database_url),
    );
    let _api = env.start(Program::Api).await;
    assert_encrypted(&env).await;
}

#[tokio::test]
async fn a_database_with_the_wrong_issuer_or_name_is_refused() {
    let servers = SecureServers::shared().await;
    let mut env = servers.environment().await;
    let by_another_name = env.database_url.replace("127.0.0.1", "localhost");
    let urls = [
        format!("{}?sslmode=verify-full", env.database_url),
        format!(
            "{by_another_name}?hostaddr=127.0.0.1&sslmode=verify-full&sslrootcert={}",
            servers.roots_file(&env)
        ),
    ];
    for url in urls {
        env.set("DATABASE_URL", url);
        let mut api = env.spawn(Program::Api);
        api.wait_for_log("invalid peer certificate").await;
        assert_eq!(api.ops().await.get("/readyz").await.status, 503);
    }
}

#[tokio::test]
async fn a_broker_with_the_wrong_issuer_is_refused_and_events_still_arrive() {
    let servers = SecureServers::shared().await;
    let mut app = App::builder()
        .set("AMQP_URL", servers.amqps_url())
        .start_in(servers.environment().await)
        .await;

    app.api.wait_for_log("invalid peer certificate").await;
    crate::deliver_one(&app).await;
    assert_eq!(app.api.metric(&["cablegram_broker_connected"]).await, 0.0);
}

async fn assert_encrypted(env: &Environment) {
    let query = "SELECT bool_and(ssl) FROM pg_stat_ssl JOIN pg_stat_activity USING (pid)
                 WHERE datname = current_database() AND application_name = 'cablegram'";
    let all_encrypted: Option<bool> = env.sql().await.query_one(query, &[]).await.unwrap().get(0);
    assert_eq!(all_encrypted, Some(true));
}

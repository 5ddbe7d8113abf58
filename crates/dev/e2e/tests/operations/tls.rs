//! TLS to a real PostgreSQL and RabbitMQ, with the URLs that hosted services hand out.

use cablegram_dev_e2e::*;
use cablegram_dev_servers::{Options, Postgres};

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
    let api = env.start(Program::Api).await;
    assert_encrypted(&env).await;
    assert!(!api.log().contains("pooler"), "{}", api.log());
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
async fn a_replaced_root_certificate_is_used_without_a_restart() {
    let servers = SecureServers::shared().await;
    let mut env = servers.environment().await;
    let roots = env.file("database-roots.pem", env.ca.pem());
    let url = format!("{}?sslmode=verify-full&sslrootcert={}", env.database_url, roots.display());
    env.set("DATABASE_URL", url);
    let mut api = env.spawn(Program::Api);
    api.wait_for_log("invalid peer certificate").await;

    std::fs::copy(servers.roots_file(&env), roots).unwrap();

    let ops = api.ops().await;
    until("the API to be ready", async || ops.get("/readyz").await.status == 200).await;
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

#[tokio::test]
async fn the_certificates_in_postgresqls_manual_are_verified_as_psql_does() {
    let new_root = async |name: &str| {
        openssl::self_signed(&format!("-newkey rsa:2048 -subj /CN={name}")).await
    };
    let (root, impostor, own_root) =
        (new_root("root").await, new_root("root").await, new_root("db.test").await);
    let version_1 = openssl::signed_by(&root, "db.test").await;
    let env = Environment::new().await;
    for (identity, trusted, protocol) in [
        (&version_1, &root, "TLSv1.3"),
        (&version_1, &root, "TLSv1.2"),
        (&own_root, &own_root, "TLSv1.3"),
    ] {
        let options = (Options::temporary().file("tls.crt", identity.certificate.clone()))
            .file("tls.key", identity.key.clone())
            .config(format!("ssl = on\nssl_max_protocol_version = '{protocol}'"))
            .config("ssl_cert_file = '{dir}/tls.crt'\nssl_key_file = '{dir}/tls.key'");
        let server = Postgres::start(options).await.unwrap();
        let connects = async |host: &str, mode: &str, root: Option<&Identity>| {
            let mut url = format!("{}?host={host}&hostaddr=127.0.0.1&sslmode={mode}", server.url());
            if let Some(root) = root {
                url +=
                    &format!("&sslrootcert={}", env.file("root.pem", &root.certificate).display());
            }
            crate::databases::connects_as_psql_does(&env, &url).await
        };
        assert!(connects("other.test", "require", None).await);
        assert!(connects("other.test", "verify-ca", Some(trusted)).await);
        assert!(connects("db.test", "verify-full", Some(trusted)).await);
        assert!(!connects("other.test", "verify-full", Some(trusted)).await);
        assert!(!connects("db.test", "verify-ca", Some(&impostor)).await);
    }
}

async fn assert_encrypted(env: &Environment) {
    let query = "SELECT bool_and(ssl) FROM pg_stat_ssl JOIN pg_stat_activity USING (pid)
                 WHERE datname = current_database() AND application_name = 'cablegram'";
    let all_encrypted: Option<bool> = env.sql().await.query_one(query, &[]).await.unwrap().get(0);
    assert_eq!(all_encrypted, Some(true));
}

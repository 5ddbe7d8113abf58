//! Settings and their validation at startup.

use cablegram_dev_e2e::*;

#[tokio::test]
async fn a_missing_or_invalid_setting_stops_startup_and_is_named() {
    let cases = [
        (Program::Api, "OPERATOR_KEY", ""),
        (Program::Api, "DATABASE_URL", "postgres://127.0.0.1:1/db?sslmode=sometimes"),
        (Program::Dispatcher, "ATTEMPT_TIMEOUT", "soon"),
        (Program::Dispatcher, "EXTRA_CA_FILE", "/dev/null"),
        (Program::Dispatcher, "OTEL_EXPORTER_OTLP_PROTOCOL", "grpc"),
    ];
    for (program, name, value) in cases {
        let (mut env, collector) = (Environment::new().await, Receiver::ok().await);
        env.set("OTEL_EXPORTER_OTLP_ENDPOINT", collector.url());
        env.set(name, value);
        let mut service = env.spawn(program);
        assert!(!service.exit().await.success());
        assert!(service.log().contains(name), "{}", service.log());
    }
}

#[tokio::test]
async fn a_toml_file_alone_is_enough() {
    let env = Environment::new().await;
    let lines = env.variables().into_iter().map(|(name, value)| {
        format!("{} = {}\n", name.trim_start_matches("CABLEGRAM_").to_lowercase(), json!(value))
    });
    let (config, log) =
        (env.file("cablegram.toml", lines.collect::<String>()), env.file("log", ""));

    let mut dispatcher = command("cablegram-dispatcher");
    let _running = dispatcher
        .arg("--config")
        .arg(config)
        .stderr(std::fs::File::create(&log).unwrap())
        .spawn()
        .unwrap();
    until("the dispatcher to migrate", async || {
        std::fs::read_to_string(&log).unwrap().contains("migrated")
    })
    .await;
}

#[tokio::test]
async fn allowing_a_subnet_logs_a_warning() {
    let env = Environment::new().await;
    let lines = env.start(Program::Dispatcher).await.log_lines();
    let warning = lines.iter().find(|line| line["subnets"] == "[127.0.0.1/32]").unwrap();
    assert_eq!(warning["level"], "WARN");
}

//! `cablegram migrate` and `doctor`, which read the services' own settings.

use cablegram_dev_e2e::{Environment, Output, Program, Value, command, json, run};

use super::{assert_fails, text};

async fn cablegram(env: &Environment, line: &str) -> Output {
    run(command("cablegram").envs(env.variables()).args(line.split(' '))).await
}

fn finding(report: &Output, check: &str) -> Value {
    report
        .json()
        .as_array()
        .unwrap()
        .iter()
        .rfind(|finding| finding["check"] == check)
        .unwrap()
        .clone()
}

#[tokio::test]
async fn migrate_applies_the_schema_once() {
    let env = Environment::new().await;
    assert!(cablegram(&env, "migrate").await.success().stdout.starts_with("Applied V1"));
    env.sql().await.query("SELECT FROM webhooks", &[]).await.unwrap();
    assert_eq!(cablegram(&env, "migrate --json").await.success().json(), json!({"applied": []}));
}

#[tokio::test]
async fn doctor_passes_a_healthy_deployment_and_names_each_problem() {
    let mut env = Environment::new().await;
    let (database, broker) = (env.proxy_database().await, env.proxy_broker().await);
    env.dns.set_addresses("hooks.test", &["127.0.0.1"]);
    let doctor = "doctor --json --resolve hooks.test";

    let report = cablegram(&env, doctor).await.success();
    for check in ["database", "broker", "dns"] {
        assert_eq!(finding(&report, check)["status"], "ok");
    }
    assert!(
        text(&finding(&report, "settings")["detail"]).contains("every org can reach 127.0.0.1/32")
    );

    database.cut();
    broker.cut();
    env.dns.fail("hooks.test");
    let report = cablegram(&env, doctor).await;
    assert_fails(&report, 1, "database, broker, dns");
    for (check, setting) in
        [("database", "DATABASE_URL"), ("broker", "AMQP_URL"), ("dns", "NAMESERVERS")]
    {
        assert!(text(&finding(&report, check)["fix"]).contains(setting));
    }
    let password = reqwest::Url::parse(&env.database_url).unwrap().password().map(String::from);
    assert!(password.is_none_or(|password| !report.stdout.contains(&format!(":{password}@"))));

    env.dns.set_addresses("inner.test", &["127.0.0.2"]);
    let report = cablegram(&env, "doctor --resolve inner.test").await;
    assert!(
        report.stdout.contains("inner.test is 127.0.0.2: the host's address is not public"),
        "{report:?}"
    );

    env.set("ATTEMPT_TIMEOUT", "soon");
    assert!(cablegram(&env, doctor).await.stdout.contains("CABLEGRAM_ATTEMPT_TIMEOUT"));
    assert_fails(&cablegram(&env, "migrate").await, 2, "CABLEGRAM_ATTEMPT_TIMEOUT");
}

#[tokio::test]
async fn a_misspelled_setting_is_reported_by_doctor_and_at_start() {
    let mut env = Environment::new().await;
    env.dns.set_addresses("hooks.test", &["127.0.0.1"]);
    for (name, value) in [
        ("RETENSION", "5d"),
        ("PAYLOAD_RETENTION", "200d"),
        ("API_SERVICE_HOST", "10.0.0.1"),
        ("API_PORT", "tcp://10.0.0.1:80"),
        ("API_PORT_80_TCP_ADDR", "10.0.0.1"),
        ("API_KEY", "ak_of_the_shell"),
    ] {
        env.set(name, value);
    }
    let expected =
        "CABLEGRAM_RETENSION is not a setting, and is ignored; did you mean CABLEGRAM_RETENTION?";

    let mut doctor = command("cablegram");
    doctor.envs(env.variables()).env("CABELGRAM_BRAND", "x").args([
        "doctor",
        "--resolve",
        "hooks.test",
    ]);
    let report = run(&mut doctor).await.success().stdout;
    assert!(report.contains(expected) && report.contains("mean CABLEGRAM_BRAND?"), "{report}");
    assert_eq!(report.matches("not a setting").count(), 2);
    assert!(report.contains("PAYLOAD_RETENTION has no effect"));
    for program in [Program::Api, Program::Dispatcher] {
        assert!(env.start(program).await.log().contains(expected));
    }
}

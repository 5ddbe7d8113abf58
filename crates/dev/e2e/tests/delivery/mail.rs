//! The notices that reach an org's contact address.

use cablegram_dev_e2e::*;

use crate::long_schedule;

const CONTACT: &str = "ops@customer.test";

async fn start(builder: AppBuilder, security: MailSecurity) -> (App, MailServer) {
    let mut env = Environment::new().await;
    let mail = MailServer::start(&mut env, security).await;
    (builder.start_in(env).await, mail)
}

/// A short `DISABLE_AFTER` also shortens the waits between messages.
fn quick() -> AppBuilder {
    App::builder().set("DISABLE_AFTER", "40s").set("RETRY_SCHEDULE", long_schedule("300ms"))
}

/// An org whose `count` webhooks have just been disabled by a 410.
async fn org_with_gone_webhooks(app: &App, contact: &str, count: usize) -> (Org, Vec<Webhook>) {
    let org = app.org_with(json!({"name": "Acme", "contact_email": contact})).await;
    let (receiver, mut webhooks) = (Receiver::always(410).await, Vec::new());
    for _ in 0..count {
        webhooks.push(org.webhook(&receiver.url()).await);
    }
    org.publish(json!({})).await;
    for webhook in &webhooks {
        webhook.wait_for("health", "disabled").await;
    }
    (org, webhooks)
}

async fn wait_until_outbox_holds(app: &App, count: i64) {
    let sql = app.env.sql().await;
    let held = async || {
        sql.query_one("SELECT count(*) FROM mail_notices", &[]).await.unwrap().get::<_, i64>(0)
    };
    until(&format!("{count} waiting notices"), async || count == held().await).await;
}

#[tokio::test]
async fn each_notice_is_mailed_once_in_plain_words_and_without_secrets() {
    let builder = quick().dispatchers(3).set("PORTAL_TITLE", "Müller & Söhne");
    let builder = builder.set("PORTAL_RETURN_URL", "https://app.test/webhooks");
    let (app, mail) = start(builder, MailSecurity::StartTls).await;
    let name = "Acme\r\nBcc: other@customer.test\r\n.\r\n";
    let org = app.org_with(json!({"name": name, "contact_email": CONTACT})).await;
    let redirect = Reply::status(302).header("location", "/login?hush").body("hush");
    let receiver = Receiver::always(redirect).await;
    let url = format!("http://{}/billing/hush1234567?key=hush", receiver.address());
    let fields =
        json!({"url": url, "description": "Billing\n.\nId: 7", "headers": {"X-Key": "hush"}});
    let webhook = org.webhook_with(fields).await;
    org.publish(json!({"card": "hush"})).await;

    let failing = mail.wait_for("is failing").await;
    assert_eq!(failing.0["recipients"], json!([CONTACT]));
    assert_eq!(failing.header("subject"), "[Müller & Söhne] A webhook is failing");
    assert_eq!(failing.header("from"), "Müller & Söhne <hooks@example.test>");
    for words in [
        &format!("Endpoint: http://{}/billing/***\n", receiver.address()),
        "Description: Billing . Id: 7\n",
        &webhook.id,
        "Failing since: ",
        "Last error: HTTP 302 Found",
        "redirects are never followed",
        "fails for 40 seconds is disabled",
        "https://app.test/webhooks",
    ] {
        assert!(failing.text().contains(words), "no {words:?} in {}", failing.text());
    }

    receiver.set_reply(410);
    assert!(mail.wait_for("was disabled").await.text().contains("it answered 410 Gone"));
    receiver.set_reply(200);
    webhook.update(json!({"enabled": true})).await;
    org.publish(json!({})).await;
    mail.wait_for("has recovered").await;

    wait_until_outbox_holds(&app, 0).await;
    assert_eq!(mail.messages().len(), 3);
    for message in mail.messages().iter().map(|message| message.0.to_string().to_lowercase()) {
        assert!(!message.contains("hush") && !message.contains("cablegram"), "{message}");
    }
}

#[tokio::test]
async fn webhooks_that_fail_together_share_a_message() {
    let (app, mail) = start(App::builder().dispatchers(2), MailSecurity::Implicit).await;
    org_with_gone_webhooks(&app, "", 1).await;
    org_with_gone_webhooks(&app, CONTACT, 30).await;

    let message = mail.wait_for("30 webhooks were disabled").await;

    assert_eq!(message.text().matches("Endpoint: ").count(), 25);
    assert!(message.text().contains("And 5 more."));
    wait_until_outbox_holds(&app, 0).await;
    assert_eq!(mail.messages().len(), 1);
}

#[tokio::test]
async fn mail_outlasts_an_outage_of_the_server_and_a_restart() {
    let (mut app, mut mail) = start(quick(), MailSecurity::None).await;
    mail.stop().await;
    org_with_gone_webhooks(&app, CONTACT, 1).await;
    let dispatcher = &mut app.dispatchers[0];
    dispatcher.wait_for_log("cannot connect").await;
    assert!(dispatcher.metric(&["cablegram_chore_failures_total", "mail"]).await >= 1.0);

    assert!(dispatcher.terminate().await.success());
    mail.resume().await;
    dispatcher.restart().await;

    mail.wait_for("was disabled").await;
    wait_until_outbox_holds(&app, 0).await;
    assert_eq!(mail.messages().len(), 1);
}

#[tokio::test]
async fn a_webhook_that_has_been_switched_off_is_not_mailed_about_as_failing() {
    let (app, mut mail) = start(quick(), MailSecurity::None).await;
    mail.stop().await;
    let org = app.org_with(json!({"name": "Acme", "contact_email": CONTACT})).await;
    let receiver = Receiver::always(500).await;
    let webhook = org.webhook(&receiver.url()).await;
    org.publish(json!({})).await;
    wait_until_outbox_holds(&app, 1).await;

    webhook.update(json!({"enabled": false})).await;
    mail.resume().await;

    wait_until_outbox_holds(&app, 0).await;
    assert_eq!(mail.messages().len(), 0);
}

#[tokio::test]
async fn a_bad_address_holds_up_no_other_org() {
    let (mut app, mail) = start(quick(), MailSecurity::None).await;
    org_with_gone_webhooks(&app, "slow@customer.test", 1).await;
    org_with_gone_webhooks(&app, "unknown@customer.test", 1).await;
    let (full, _) = org_with_gone_webhooks(&app, "full@customer.test", 2).await;
    org_with_gone_webhooks(&app, CONTACT, 1).await;

    assert_eq!(mail.wait_for("was disabled").await.0["recipients"], json!([CONTACT]));
    wait_until_outbox_holds(&app, 3).await;
    let dispatcher = &mut app.dispatchers[0];
    assert_eq!(dispatcher.metric(&["cablegram_mail_total", "refused"]).await, 1.0);
    assert_eq!(dispatcher.metric(&["cablegram_chore_failures_total", "mail"]).await, 0.0);

    full.post(&format!("/v1/org/{}", full.id), json!({"contact_email": "new@customer.test"}))
        .await
        .expect(200);
    assert_eq!(mail.wait_for("2 webhooks").await.0["recipients"], json!(["new@customer.test"]));
    let waiting = "SELECT FROM mail_schedules JOIN orgs ON id = org_id
                   WHERE contact_email LIKE 'slow@%' AND failures = 0";
    assert_eq!(app.env.sql().await.query(waiting, &[]).await.unwrap().len(), 1);
}

#[tokio::test]
async fn a_notice_that_is_no_longer_true_is_not_sent() {
    let (app, mut mail) = start(quick(), MailSecurity::None).await;
    mail.stop().await;
    let (_org, webhooks) = org_with_gone_webhooks(&app, CONTACT, 2).await;
    wait_until_outbox_holds(&app, 2).await;

    webhooks[0].update(json!({"enabled": true})).await;
    mail.resume().await;

    assert!(!mail.wait_for("was disabled").await.text().contains(&webhooks[0].id));
}

#[tokio::test]
async fn past_the_days_limit_notices_wait_and_then_go_together() {
    let (app, mail) = start(quick(), MailSecurity::None).await;
    let (org, sql) =
        (app.org_with(json!({"name": "A", "contact_email": CONTACT})).await, app.env.sql().await);
    let nine_sent = "INSERT INTO mail_schedules
                     SELECT id, now(), array_fill(now() - interval '1 hour', '{9}') FROM orgs";
    sql.batch_execute(nine_sent).await.unwrap();
    let gone = Receiver::always(410).await;
    let disable_one = async || {
        let webhook = org.webhook(&gone.url()).await;
        org.publish(json!({})).await;
        webhook.wait_for("health", "disabled").await;
    };
    disable_one().await;
    mail.wait_for("A webhook was disabled").await;
    wait_until_outbox_holds(&app, 0).await;

    disable_one().await;
    disable_one().await;
    // This org's notice is younger, so the first org's were due when it was sent.
    org_with_gone_webhooks(&app, "other@customer.test", 3).await;
    mail.wait_for("3 webhooks").await;
    assert_eq!(mail.messages().len(), 2);

    let a_day_later = "UPDATE mail_schedules SET not_before = not_before - interval '23 hours'";
    sql.batch_execute(a_day_later).await.unwrap();
    mail.wait_for("2 webhooks").await;
}

#[tokio::test]
async fn doctor_says_what_is_wrong_with_the_mail_settings() {
    let mut env = Environment::new().await;
    let plain = MailServer::start(&mut env, MailSecurity::None).await;
    let secure = MailServer::start(&mut env, MailSecurity::StartTls).await;
    let doctor = async |name: &str, value: &str| {
        let mut doctor = command("cablegram");
        doctor
            .envs(env.variables())
            .env(format!("CABLEGRAM_{name}"), value)
            .args(["doctor", "--json"]);
        let findings = run(doctor.args(["--resolve", "receiver.test"])).await;
        assert!(!findings.stdout.contains("ss#w"), "it shows the password");
        let last = findings.json().as_array().unwrap().last().unwrap().clone();
        format!("{}: {}", text(&last["status"]), text(&last["detail"]))
    };
    for (name, value, status, detail) in [
        ("SMTP_URL", secure.url(), "ok", "over TLS"),
        ("SMTP_URL", plain.url(), "ok", "unencrypted"),
        ("SMTP_URL", secure.url().replace("rd@", "rds@"), "failed", "the login failed"),
        ("SMTP_URL", format!("{}?tls=required", plain.url()), "failed", "does not offer STARTTLS"),
        ("EXTRA_CA_FILE", String::new(), "failed", "UnknownIssuer"),
        ("MAIL_FROM", String::new(), "failed", "needs CABLEGRAM_MAIL_FROM"),
    ] {
        let finding = doctor(name, &value).await;
        assert!(finding.starts_with(status) && finding.contains(detail), "{value}: {finding}");
    }
}

#[tokio::test]
async fn a_contact_address_is_cleaned_checked_and_cleared() {
    let app = App::builder().dispatchers(0).start().await;
    let org = app.org().await;
    let set = async |value: Value| {
        org.post(&format!("/v1/org/{}", org.id), json!({"contact_email": value})).await
    };
    assert_eq!(set(json!(" Ops <ops@Customer.test> ")).await.expect(200)["contact_email"], CONTACT);
    for bad in
        ["ops", "root@localhost", "a@b.test, c@d.test", "a@b.test\nBcc: c@d.test", "a\0@b.test"]
    {
        let refusal = set(json!(bad)).await;
        assert!(refusal.status == 422 && refusal.text().contains("contact_email"), "{bad}");
    }
    let renamed = org.post(&format!("/v1/org/{}", org.id), json!({"name": "B"})).await;
    assert_eq!(renamed.expect(200)["contact_email"], CONTACT);
    assert_eq!(set(Value::Null).await.expect(200)["contact_email"], Value::Null);
}

//! An `EGRESS_PROXY` that fails as a whole, or for one host.

use std::sync::Arc;

use cablegram_dev_e2e::*;
use parking_lot::Mutex;
use reqwest::Url;
use tokio::io::{AsyncWriteExt, copy_bidirectional};
use tokio::net::TcpStream;

use super::{
    assert_delivered_by_its_first_attempt, assert_not_blamed, publish_during_fault, quick_to_blame,
};
use crate::attempt_field;
use crate::checks::*;

const PASSWORD: &str = "proxy-password";
const NOT_THEIR_FAULT: &str = "Not the receiver's fault: ";

#[derive(Clone, Copy, Debug)]
enum Behaviour {
    Forwards,
    HangsUp,
    Hangs,
    Responds(u16),
    /// Answers `OPTIONS *`, but no CONNECT, as when the host drops the proxy's SYNs.
    HangsOnConnect,
    /// Denies every host as Smokescreen does: with 407, and the reason in a header.
    DeniesWith407,
}

/// A forward proxy for which every host is 127.0.0.1.
struct ForwardProxy {
    behaviour: Arc<Mutex<Behaviour>>,
    _server: Receiver,
}

impl ForwardProxy {
    async fn on(port: u16, behaviour: Behaviour) -> Self {
        let behaviour = Arc::new(Mutex::new(behaviour));
        let shared = behaviour.clone();
        let serve = move |socket| serve(socket, *shared.lock());
        Self { behaviour, _server: Receiver::raw_on(&format!("127.0.0.1:{port}"), serve).await }
    }

    fn set(&self, behaviour: Behaviour) {
        *self.behaviour.lock() = behaviour;
    }
}

async fn serve(mut socket: RawSocket, behaviour: Behaviour) {
    let Some(head) = socket.next_head().await else { return };
    let (method, rest) = head.split_once(' ').unwrap();
    let target = rest.split(' ').next().unwrap();
    let status = match behaviour {
        Behaviour::HangsUp => return,
        Behaviour::Responds(status) => Some(status),
        Behaviour::DeniesWith407 => Some(407),
        Behaviour::Hangs => None,
        _ if method == "OPTIONS" => Some(400),
        Behaviour::HangsOnConnect => None,
        Behaviour::Forwards if target.contains(".invalid") => Some(502),
        Behaviour::Forwards => return forward(socket, &head, target).await,
    };
    if let Some(status) = status {
        let reason = match behaviour {
            Behaviour::DeniesWith407 => "X-Smokescreen-Error: denied by a rule\r\n",
            _ => "",
        };
        let headers = "Connection: close\r\nContent-Length: 0";
        socket.write(format!("HTTP/1.1 {status} \r\n{reason}{headers}\r\n\r\n")).await;
    }
    while socket.next_head().await.is_some() {}
}

async fn forward(mut socket: RawSocket, head: &str, target: &str) {
    let is_tunnel = head.starts_with("CONNECT");
    let url = if is_tunnel { format!("https://{target}") } else { target.to_owned() };
    let port = Url::parse(&url).unwrap().port().unwrap();
    let mut upstream = TcpStream::connect(("127.0.0.1", port)).await.unwrap();
    if is_tunnel {
        socket.write("HTTP/1.1 200 Connection established\r\n\r\n").await;
    } else {
        upstream.write_all(head.as_bytes()).await.unwrap();
    }
    let _ = copy_bidirectional(&mut socket.stream, &mut upstream).await;
}

/// Returns the proxy's port too. Nothing listens there yet.
async fn app_behind_proxy(builder: AppBuilder) -> (App, u16) {
    let port = free_port().unwrap();
    let url = format!("http://user:{PASSWORD}@127.0.0.1:{port}");
    let app = builder.set("EGRESS_PROXY", url).start().await;
    app.env.dns.set_addresses(HOST, &["127.0.0.1"]);
    (app, port)
}

#[tokio::test]
async fn a_proxy_that_is_down_spends_no_attempt() {
    let (mut app, port) = app_behind_proxy(quick_to_blame()).await;
    let mut waiting = Vec::new();
    for receiver in [Receiver::https(&app.env.ca.issue(HOST)).await, Receiver::ok().await] {
        let org = app.org().await;
        let webhook = org.webhook(&receiver.url_as(HOST)).await;
        let event = publish_during_fault(&mut app, &org, "proxy", 3).await;
        assert_not_blamed(&webhook).await;
        waiting.push((org, event, receiver));
    }

    let _proxy = ForwardProxy::on(port, Behaviour::Forwards).await;

    for (org, event, receiver) in waiting {
        assert_delivered_by_its_first_attempt(&org, &event).await;
        assert_eq!(receiver.event_ids(), [event]);
    }
    assert!(!app.dispatchers[0].log().contains(PASSWORD));
}

#[tokio::test]
async fn a_proxy_that_answers_407_hangs_up_or_hangs_spends_no_attempt() {
    let (mut app, port) = app_behind_proxy(quick_to_blame().set("ATTEMPT_TIMEOUT", "3s")).await;
    let proxy = ForwardProxy::on(port, Behaviour::Forwards).await;
    // One for each fault, as a tunnel that is open already would not meet it.
    let identity = app.env.ca.issue(HOST);
    let faults = [
        (Behaviour::Responds(407), Receiver::https(&identity).await, 2),
        (Behaviour::Responds(407), Receiver::ok().await, 2),
        (Behaviour::HangsUp, Receiver::https(&identity).await, 2),
        (Behaviour::Hangs, Receiver::https(&identity).await, 1),
    ];

    for (behaviour, receiver, count) in faults {
        let org = app.org().await;
        let webhook = org.webhook(&receiver.url_as(HOST)).await;
        proxy.set(behaviour);

        let event = publish_during_fault(&mut app, &org, "proxy", count).await;
        assert_not_blamed(&webhook).await;
        proxy.set(Behaviour::Forwards);

        assert_delivered_by_its_first_attempt(&org, &event).await;
    }
}

#[tokio::test]
async fn a_backlog_outlasts_an_outage_of_the_proxy_in_order() {
    let (mut app, port) = app_behind_proxy(quick_to_blame()).await;
    let org = app.org().await;
    let (unordered, ordered) = (Receiver::ok().await, Receiver::ok().await);
    let webhooks = [
        org.webhook(&unordered.url_as(HOST)).await,
        org.webhook_with(json!({"url": ordered.url_as(HOST), "ordered": true})).await,
    ];
    let events = org.publish_many(40).await;
    let counters = async |app: &mut App| {
        let dispatcher = &mut app.dispatchers[0];
        let attempts = dispatcher.metric(&["cablegram_attempts_total"]).await;
        (attempts, dispatcher.metric(&["cablegram_local_faults_total"]).await)
    };
    until("several faults", async || {
        let (attempts, faults) = counters(&mut app).await;
        assert_eq!(attempts, 0.0);
        faults >= 6.0
    })
    .await;

    let _proxy = ForwardProxy::on(port, Behaviour::Forwards).await;

    for webhook in &webhooks {
        assert_no_attempt_fails(&org, webhook, events.len()).await;
    }
    assert_each_arrived_once(&unordered.event_ids(), &events);
    assert_eq!(ordered.event_ids(), events);
}

#[tokio::test]
async fn past_the_longest_deferral_attempts_are_spent_but_the_webhook_is_not_blamed() {
    let (app, _) = app_behind_proxy(quick_to_blame().set("MAX_DEFERRAL", "1s")).await;
    let org = app.org().await;
    let webhook = org.webhook(&format!("https://{HOST}/hook")).await;

    let event = org.publish(json!({})).await;

    let delivery = org.wait_for_attempts(&event, 1).await;
    assert_error_says(&delivery["attempts"][0], "egress proxy");
    let delivery = org.wait_for_status(&event, "exhausted").await;
    let errors = attempt_field(&delivery, "error");
    assert_eq!(errors.len(), 3);
    assert!(errors.iter().all(|error| text(error).starts_with(NOT_THEIR_FAULT)), "{errors:?}");
    assert!(!delivery.to_string().contains(PASSWORD));
    assert_not_blamed(&webhook).await;
}

#[tokio::test]
async fn a_test_or_a_manual_retry_reports_the_fault_at_once() {
    let (app, port) = app_behind_proxy(quick_to_blame()).await;
    let proxy = ForwardProxy::on(port, Behaviour::Forwards).await;
    let org = app.org().await;
    let receiver = Receiver::always(Reply::ok().header("Connection", "close")).await;
    let webhook = org.webhook(&receiver.url_as(HOST)).await;
    let event = org.publish(json!({})).await;
    let delivery = org.wait_for_status(&event, "succeeded").await;
    proxy.set(Behaviour::Responds(407));

    let test = webhook.test(json!({})).await;
    webhook.retry(&delivery).await;

    for (event, count) in [(test, 1), (event, 2)] {
        let errors = attempt_field(&org.wait_for_attempts(&event, count).await, "error");
        assert!(text(&errors[count - 1]).starts_with(NOT_THEIR_FAULT), "{errors:?}");
    }
    assert_not_blamed(&webhook).await;
}

#[tokio::test]
async fn a_proxys_refusal_of_one_host_is_that_webhooks_failure() {
    let (mut app, port) = app_behind_proxy(without_retries().set("ATTEMPT_TIMEOUT", "3s")).await;
    let proxy = ForwardProxy::on(port, Behaviour::Forwards).await;
    let secure = format!("https://{HOST}/hook");

    for status in [502, 403] {
        proxy.set(Behaviour::Responds(status));
        let attempt = first_attempt(&app, &secure).await;
        assert_error_says(&attempt, "egress proxy");
        assert_error_says(&attempt, &status.to_string());
    }

    proxy.set(Behaviour::Responds(502));
    let forwarded = first_attempt(&app, &format!("http://{HOST}/hook")).await;
    assert_eq!(forwarded["response_status"], 502);
    assert_error_says(&forwarded, "egress proxy");

    proxy.set(Behaviour::DeniesWith407);
    assert_error_says(&first_attempt(&app, &secure).await, "egress proxy");

    // Otherwise a receiver could raise our alert, and keep its deliveries waiting for a day.
    proxy.set(Behaviour::Forwards);
    let imitating = Receiver::always(407).await;
    assert_eq!(first_attempt(&app, &imitating.url_as(HOST)).await["response_status"], 407);

    proxy.set(Behaviour::HangsOnConnect);
    let timed_out = first_attempt(&app, &secure).await;
    assert_eq!(timed_out["error_kind"], "timeout");
    assert!(!text(&timed_out["error"]).starts_with(NOT_THEIR_FAULT), "{timed_out}");
    assert_eq!(app.dispatchers[0].metric(&["cablegram_local_faults_total"]).await, 0.0);
}

#[tokio::test]
async fn doctor_names_a_proxy_that_is_down_or_refuses_the_credentials() {
    let (app, port) = app_behind_proxy(App::builder().dispatchers(0)).await;
    let assert_doctor_exits_with = async |code| {
        let mut doctor = command("cablegram");
        let report =
            run(doctor.envs(app.env.variables()).args(["doctor", "--resolve", HOST])).await;
        assert_eq!(report.code, Some(code), "{report:?}");
        assert!(report.stdout.contains("EGRESS_PROXY"), "{report:?}");
        assert!(!format!("{report:?}").contains(PASSWORD));
    };

    assert_doctor_exits_with(1).await;
    let proxy = ForwardProxy::on(port, Behaviour::Responds(407)).await;
    assert_doctor_exits_with(1).await;
    proxy.set(Behaviour::Forwards);
    assert_doctor_exits_with(0).await;
}

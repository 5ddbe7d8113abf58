//! Real servers, as they come. The files in `servers/` set only what loopback and a temporary
//! directory need, and what turns TLS or HTTP/2 on.

mod applications;
mod reverse_proxies;

use cablegram_dev_e2e::*;

use crate::checks::{HOST, assert_no_attempt_fails, large_data, without_retries};

/// One webhook, and the events published to it.
struct Run {
    org: Org,
    webhook: Webhook,
    events: Vec<String>,
}

async fn app() -> App {
    let app = without_retries().start().await;
    app.env.dns.set_addresses(HOST, &["127.0.0.1"]);
    app.env.dns.set_ttl(60);
    app
}

impl Run {
    async fn to(app: &App, url: &str) -> Self {
        let org = app.org().await;
        Self { webhook: org.webhook(url).await, org, events: Vec::new() }
    }

    async fn publish(&mut self, count: usize) {
        self.events.extend(self.org.publish_many(count).await);
    }

    /// Three hundred small events, with a large one after each hundred.
    async fn publish_mixture(&mut self) {
        for _ in 0..3 {
            self.publish(100).await;
            self.events.push(self.org.publish(large_data()).await);
        }
    }

    /// Waits until each event has had its attempt, and returns the attempts.
    async fn assert_no_attempt_fails(&self) -> Vec<Value> {
        assert_no_attempt_fails(&self.org, &self.webhook, self.events.len()).await
    }
}

#[track_caller]
fn assert_version(attempts: &[Value], version: &str) {
    for attempt in attempts {
        assert_eq!(attempt["http_version"], version);
    }
}

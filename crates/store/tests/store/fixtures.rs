//! An org with a webhook, and the steps of a delivery's life.

use std::time::Duration;

use cablegram_core::attempt::{Attempt, Claim, Outcome, Verdict};
use cablegram_core::event::{NewEvent, Payload};
use cablegram_core::id::{AttemptId, DeliveryId, EventId, OrgId, WebhookId};
use cablegram_core::plan::Plan;
use cablegram_core::status::DeliveryStatus;
use cablegram_store::claims::{self, ClaimOptions, ClaimRequest, Claimed, Selection};
use cablegram_store::webhooks::{self, Config, DeliveryMode, Destination, Editor, Webhook};
use cablegram_store::{Store, orgs, publishing, results, routing};
use chrono::{DateTime, Utc};
use serde_json::value::RawValue;

use crate::database::Database;

pub const MINUTE: Duration = Duration::from_secs(60);
pub const HOUR: Duration = Duration::from_secs(3600);
pub const SCHEDULE: &[Duration] = &[MINUTE, HOUR];
pub const PUSH: ClaimOptions = ClaimOptions {
    lease_for: HOUR,
    max_bytes: 1 << 20,
    max_payload_bytes: None,
    mode: DeliveryMode::Push,
};

pub struct Fixture {
    pub db: Database,
    pub store: Store,
    pub org: OrgId,
    pub webhook: WebhookId,
}

/// A delivery that was published.
#[derive(Clone, Copy)]
pub struct Published {
    pub event: EventId,
    pub delivery: DeliveryId,
}

impl Fixture {
    pub async fn new() -> Self {
        Self::with(config()).await
    }

    pub async fn with(config: Config) -> Self {
        Self::on(Database::migrated().await, config).await
    }

    pub async fn on(db: Database, config: Config) -> Self {
        let store = db.store.clone();
        let org = orgs::insert(&store, "Acme", Some("acme")).await.unwrap().id;
        let fixture = Self { db, store, org, webhook: WebhookId::generate() };
        fixture.save(fixture.webhook, &config).await;
        fixture
    }

    pub async fn save(&self, webhook: WebhookId, config: &Config) {
        self.save_for(self.org, webhook, config).await;
    }

    /// A second org, with a webhook.
    pub async fn another_org(&self) -> (OrgId, WebhookId) {
        let org = orgs::insert(&self.store, "Other", None).await.unwrap().id;
        let webhook = WebhookId::generate();
        self.save_for(org, webhook, &config()).await;
        (org, webhook)
    }

    async fn save_for(&self, org: OrgId, webhook: WebhookId, config: &Config) {
        let tx = self.store.begin().await.unwrap();
        let editor = Editor { by: "someone".into(), via: "test" };
        webhooks::save(&tx, org, webhook, config, &editor).await.unwrap();
        tx.commit().await.unwrap();
    }

    pub async fn find_webhook(&self) -> Webhook {
        webhooks::find(&self.store, self.org, self.webhook).await.unwrap().unwrap()
    }

    /// Stores `events` in one commit.
    pub async fn publish(&self, events: &[NewEvent]) -> Vec<Published> {
        let routings = routing::load(&self.store, &[self.org]).await.unwrap();
        let mut plan = Plan::default();
        plan.add(self.org, &routings[&self.org].routing, events).unwrap();
        publishing::commit(&self.store, &plan, &Default::default()).await.unwrap();
        plan.deliveries.iter().map(|it| Published { event: it.of.id, delivery: it.id }).collect()
    }

    /// Publishes `N` events, each in a commit of its own, so that they fall due in order.
    pub async fn publish_each<const N: usize>(&self) -> [Published; N] {
        let mut published = Vec::new();
        for _ in 0..N {
            published.extend(self.publish(&[event("order.paid")]).await);
        }
        published.try_into().ok().unwrap()
    }

    pub async fn claim(&self, scheduled: Selection, max_urgent: usize) -> Vec<Claimed> {
        let request = ClaimRequest::new(self.webhook, scheduled, max_urgent);
        claims::claim(&self.store, &[request], &PUSH).await.unwrap()
    }

    pub async fn claim_one(&self, published: Published) -> Claim {
        self.claim(Selection::ById(vec![published.delivery]), 0).await[0].claim
    }

    pub async fn record(&self, attempts: &[Attempt]) {
        let reports: Vec<_> = attempts.iter().cloned().map(Into::into).collect();
        assert_eq!(results::record(&self.store, &reports, SCHEDULE).await.unwrap(), 0);
    }

    /// Makes the delivery's next attempt, which gets a response with `status`.
    pub async fn attempt(&self, published: Published, status: u16, verdict: Verdict) -> Attempt {
        let attempt = answered(self.claim_one(published).await, status, verdict);
        self.record(std::slice::from_ref(&attempt)).await;
        attempt
    }
}

pub const SUCCEEDED: Verdict = Verdict::End(DeliveryStatus::Succeeded);
pub const EXHAUSTED: Verdict = Verdict::End(DeliveryStatus::Exhausted);
pub const RETRY_NOW: Verdict = Verdict::RetryIn(Duration::ZERO);

pub fn config() -> Config {
    Config {
        destination: Destination::Push { url: "https://receiver.test/".into() },
        events: vec!["*".into()],
        ..Config::default()
    }
}

pub fn event(event_type: &str) -> NewEvent {
    let data = RawValue::from_string(r#"{"n":1}"#.into()).unwrap();
    NewEvent::new(event_type, Payload::parse(&data).unwrap())
}

pub fn answered(claim: Claim, status: u16, verdict: Verdict) -> Attempt {
    Attempt {
        id: AttemptId::generate(),
        claim,
        duration: Duration::from_millis(37),
        outcome: Outcome::Answered { status, excerpt: "the body".into(), retry_after: None },
        verdict,
        pulled: false,
        revision: None,
    }
}

/// The start of `year`.
pub fn year(year: i32) -> DateTime<Utc> {
    format!("{year}-01-01T00:00:00Z").parse().unwrap()
}

pub fn delivery_ids(claimed: &[Claimed]) -> Vec<DeliveryId> {
    claimed.iter().map(|it| it.claim.delivery_id).collect()
}
